"""The step that folds the store, and writes the summary and the table of estimates."""

import contextlib
import json
import time
from collections.abc import Callable, Iterator

from ...campaign.planning.survey import survey
from ...campaign.store.blocks import Block
from ...campaign.store.folding import fold
from ...campaign.store.holdings import Store
from ...campaign.store.parts import PartWriter
from ...campaign.store.pieces import DamageError
from ...campaign.summary.aggregation import Aggregation
from ...campaign.summary.estimates_table import write_estimates
from ...errors import InputError
from ...files import SECONDS_OF_STALENESS, cannot_write, write_atomically
from ...user_code.own_files import edited
from ...user_code.references import edited_during_the_run
from ..outputs import ESTIMATES_FOLDER, PROVENANCE_FILE, SUMMARY_FILE, Outputs
from ..saved_plan import Run

_AGAIN = "Run the same command again to recompute."
_SUMS_FILE, _SUMS_IN_A_ROW_GROUP = "sums-of-estimates.parquet", 500


def sum_up(run: Run) -> None:
    campaign, folder = run.campaign, run.campaign.folder
    await_other_nodes(run)
    try:
        for series in campaign.store.all_series():
            fold(Store(folder, series), run.stop_if_superseded)
        with _file_of_sums(campaign.store) as add_sums:
            summary = (aggregation := Aggregation(campaign)).summary(add_sums)
        if aggregation.replicates_lacking:
            raise InputError(f"Some chunks went missing or bad during the run. {_AGAIN}")
        loaded = [campaign.trials[x.fingerprint].files for x in campaign.own_measures]
        for files in filter(None, map(edited, [*map(json.loads, aggregation.editions), *loaded])):
            raise edited_during_the_run(files[0])
        run.stop_if_superseded()
        if campaign.settings.keep_estimates:
            write_estimates(campaign, aggregation.covers_of, folder / ESTIMATES_FOLDER)
    except DamageError as damage:
        campaign.store.note_verified({})
        raise InputError(f"{damage.path} is damaged. {_AGAIN}") from None
    run.stop_if_superseded()
    summary.write(folder / "summary.csv")
    summary.write(folder / SUMMARY_FILE)
    provenance = {
        "cpu_seconds": round(aggregation.cpu_seconds, 2),
        "chunks_computed_by": sorted(aggregation.software),
        "messages": aggregation.commonest_messages(),
    }
    write_atomically(folder / PROVENANCE_FILE, json.dumps(provenance, indent=2) + "\n")
    outputs = Outputs(campaign)
    write_atomically(outputs.stamp("summary"), outputs.checksum_of_summary())


def await_other_nodes(run: Run) -> None:
    """This one may remember the store's files as they were before their last records."""
    deadline = time.monotonic() + SECONDS_OF_STALENESS
    while (
        run.site.kind != "local" and survey(run.campaign).remainders and time.monotonic() < deadline
    ):
        time.sleep(2)


@contextlib.contextmanager
def _file_of_sums(store: Store) -> Iterator[Callable[[Block], None]]:
    """So that readers of the store's folder find every method's sums. We never read it."""
    writer, waiting = None, list[Block]()

    def add(block: Block | None) -> None:
        nonlocal writer
        waiting.extend([block] if block else [])
        if len(waiting) >= (_SUMS_IN_A_ROW_GROUP if block else 1):
            writer = writer or PartWriter(store.folder, store.series, by_replicate=False)
            writer.add_row_group(waiting)
            waiting.clear()

    try:
        yield add
        add(None)
        if writer:
            writer.finish(_SUMS_FILE)
    except OSError as error:
        raise cannot_write(store.folder, error) from None
    finally:
        if writer:
            writer.discard()
