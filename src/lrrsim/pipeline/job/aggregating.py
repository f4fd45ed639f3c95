"""This step compacts the store, audits it, and writes the summary and the table of estimates."""

import json
import threading
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

from ...checking.edits_in_a_run import refuse_edits_during_the_run
from ...checking.outcome import describe_failures
from ...errors import DamageError, FatalError, InputError
from ...files import SECONDS_OF_STALENESS, cannot_write, write_atomically
from ...planning.jobs import SiteKind
from ...planning.progress import read_progress
from ...results.aggregation import Aggregation
from ...results.estimates_table import write_estimates, write_estimates_as_csv
from ...results.stopping import with_stops
from ...store.blocks import Block, SumsBlock
from ...store.compaction import compact
from ...store.index import Store
from ...store.parts import PartWriter
from ..failures import STOPPED
from ..outputs import (
    ESTIMATES_CSV,
    ESTIMATES_FOLDER,
    FAILURES_CSV,
    PROVENANCE_FILE,
    SUMMARY_FILE,
    Outputs,
    without_error_texts,
)
from ..run_plan import RunPlan
from ..signals import StopReason, stop_submitting
from ..written import Written

if TYPE_CHECKING:
    from ...checking.refits import Checker

_AGAIN = "Run the same command again to recompute."
_SUMS_FILE = "sums-of-estimates.parquet"
_SUMS_IN_A_ROW_GROUP = 500


def compact_and_summarise(plan: RunPlan) -> None:
    """Write the summary and the provenance of a campaign whose jobs have all succeeded."""
    campaign, folder = plan.campaign, plan.campaign.folder
    await_other_nodes(plan)
    run_the_audit = _prepare_the_audit(plan)
    try:
        for series in campaign.store.all_series():
            compact(Store(folder, series), plan.stop_if_superseded)
        aggregation = Aggregation(campaign)
        with _SumsWriter(campaign.store) as sums_writer:
            summary = aggregation.summary(on_new_sums=sums_writer.add)
        if aggregation.replicates_lacking:
            raise InputError(f"Some stored results went missing or bad during the run. {_AGAIN}")
        refuse_edits_during_the_run(campaign, aggregation.result_sets)
        plan.stop_if_superseded()
        audited = run_the_audit()
        plan.stop_if_superseded()
        if campaign.settings.keep_estimates == "csv":
            with Written(folder).staging() as staged:
                write_estimates_as_csv(
                    aggregation.campaign, aggregation.index, staged / ESTIMATES_CSV
                )
        elif campaign.settings.keep_estimates:
            with Written(folder).staging() as staged:
                write_estimates(aggregation.campaign, aggregation.index, staged / ESTIMATES_FOLDER)
    except DamageError as damage:
        campaign.store.save_verified_parts({})  # so that the next run reads every part in full
        raise InputError(f"{damage.path} is damaged. {_AGAIN}") from None

    plan.stop_if_superseded()
    with Written(folder).staging() as staged:
        summary.write(staged / "summary.csv")
        summary.write(staged / SUMMARY_FILE)
    provenance = {
        "cpu_seconds": round(aggregation.cpu_seconds, 2),
        "chunks_computed_by": sorted(aggregation.software),
        "messages": aggregation.messages.commonest(),
        "fits_with_warnings": aggregation.messages.fits_with_warnings,
        "failed_fits": summary.failed_fits() if aggregation.failures else {},
        "replications": summary.span_of_replications(),
        "misses_the_precision": summary.misses_the_precision(),
        "audit": without_error_texts(audited),
        "kept": campaign.kept,
    }
    Written(folder).write(FAILURES_CSV, aggregation.failures.as_csv(aggregation.configurations))
    Written(folder).write(PROVENANCE_FILE, json.dumps(provenance, indent=2) + "\n")
    outputs = Outputs(campaign)
    outputs.stamp("audit").unlink(missing_ok=True)
    write_atomically(outputs.stamp("summary"), outputs.checksum_of_summary())


def _prepare_the_audit(plan: RunPlan) -> Callable[[], list[dict[str, Any]]]:
    """Return a function that audits. The user's code loads meanwhile, if that is safe."""
    campaign = plan.campaign
    if not campaign.functions:
        return list

    from ...checking.refits import Checker  # slow to import

    checker = Checker(campaign)

    def load() -> None:
        # A measure's file is loaded meanwhile, and may be the same one.
        if campaign.can_load_code_side_by_side and not campaign.own_measures:
            checker.simulator.load_all_twice()

    loading = threading.Thread(target=load, daemon=True)
    loading.start()

    def run() -> list[dict[str, Any]]:
        loading.join()
        return _audit(plan, checker)

    return run


def _audit(plan: RunPlan, checker: "Checker") -> list[dict[str, Any]]:
    """Return the audit's entries, or stop the run if it has failed."""
    from ...checking.audit import audit  # slow to import

    try:
        entries = audit(plan.campaign, plan.most_audit_seconds, use_cache=True, checker=checker)
        failures = " ".join(describe_failures(entries, plan.campaign.settings))
    except FatalError as error:
        failures = str(error)
    if failures:
        stop_submitting(plan.folder, StopReason.CANNOT_GO_ON, failures)  # a retry would end alike
        raise InputError(f"The audit {STOPPED}{failures}")
    return entries


def await_other_nodes(plan: RunPlan) -> None:
    """Wait until this node sees a complete store. Its cache may lack others' last records."""
    if plan.site.kind == SiteKind.LOCAL:
        return
    deadline = time.monotonic() + SECONDS_OF_STALENESS
    while read_progress(with_stops(plan.campaign)).remaining and time.monotonic() < deadline:
        time.sleep(2)


class _SumsWriter:
    """This writes the sums of the methods that are stored as estimates into a file of their own.

    Other readers of the store's folder then find every method's sums. lrrsim never reads it.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self._waiting: list[Block] = []
        self._writer: PartWriter | None = None

    def __enter__(self) -> Self:
        return self

    def add(self, block: SumsBlock) -> None:
        """Queue one chunk's sums."""
        self._waiting.append(block)
        if len(self._waiting) >= _SUMS_IN_A_ROW_GROUP:
            self._flush()

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        try:
            if error is None:
                self._flush()
                if self._writer:
                    self._writer.finish(_SUMS_FILE)
        except OSError as failure:
            error = failure
        finally:
            if self._writer:
                self._writer.discard()
        if isinstance(error, OSError):
            raise cannot_write(self._store.folder, error) from None

    def _flush(self) -> None:
        if not self._waiting:
            return
        if self._writer is None:
            self._writer = PartWriter(self._store.folder, self._store.series, SumsBlock)
        self._writer.add_row_group(self._waiting)
        self._waiting.clear()
