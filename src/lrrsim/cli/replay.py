"""This is the subcommand `replay`, which draws one replicate again."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Context, Option

from ..errors import InputError, ReplicateError
from ..files import write_atomically
from ..methods.catalogue import ARMS, GIVEN, PAPERS_ESTIMATORS
from .campaigns import Configfile, Results, find_campaign

if TYPE_CHECKING:
    from ..simulation.batches import Batch
    from ..study.campaign import Campaign

TAKES_ANY_OPTION = {"allow_extra_args": True, "ignore_unknown_options": True}


def replay(
    context: Context,
    replicate: Annotated[int, Option(help="The number of the replicate, counted from 1.")] = 1,
    output: Annotated[
        Path,
        Option(help="The file to write. For a generator's data, its ending becomes .rds or .pkl."),
    ] = Path("replicate.csv"),
    as_json: Annotated[bool, Option("--json", help="Print the fits as JSON.")] = False,
    results: Results = None,
    configfile: Configfile = None,
) -> None:
    """Draw one replicate again, write it to a file, and print how to fit it by hand.

    Name a value for each condition or key of the grid that varies, such as --tau2 0.3 --k 10. A
    pattern or a vector is written --n 10,20,40.
    """
    from ..running import by_hand
    from ..running import replay as replaying
    from ..running.simulator import Simulator
    from ..simulation.batches import Batch
    from ..study.settings.replay_options import pick_configuration

    campaign = find_campaign(results, configfile)
    configuration = pick_configuration(
        campaign.settings.grid, dict(_options_and_values(context.args))
    )
    fits: dict[str, Any] = {}
    paragraphs = []
    with Simulator(campaign) as simulator:
        try:
            batches = replaying.redraw(simulator, configuration, replicate)
        except ReplicateError as error:
            print(f"{error}\n\n{by_hand.draw_by_hand(simulator, configuration, replicate, output)}")
            return
        tables = [batch for batch in batches if isinstance(batch, Batch)]
        if tables:
            table = replaying.as_table(tables, with_effects=not _is_as_in_the_paper(campaign))
            write_atomically(replaying.table_file(output), table.to_csv())
            for batch in tables:
                fits[batch.study_estimator], more = _our_fit(campaign, batch, table)
                paragraphs += more
            paragraphs.append(_r_call(campaign, replaying.table_file(output)))
        if not isinstance(batches[-1], Batch):
            for path, content in replaying.object_files(batches[-1], campaign, output).items():
                write_atomically(path, content)
                paragraphs.append(f"Wrote {path}, with the data as the generator returned them.")
        if as_json:
            print(json.dumps(fits, indent=2))
            return
        try:
            paragraphs += by_hand.calls_by_hand(simulator, batches, output)
        except InputError as error:
            paragraphs.append(f"Your own methods cannot be loaded here. {error}")
    print("\n\n".join(paragraphs))


def _our_fit(campaign: "Campaign", batch: "Batch", table: Any) -> tuple[dict[str, Any], list[str]]:
    """Fit the built-in methods to one replicate, and return that as JSON and as paragraphs."""
    from ..tables.analysing.findings import analyze_replicate
    from ..tables.reading.table import from_frame
    from ..tables.showing.export import as_dict
    from ..tables.showing.printing import describe_exclusions, describe_methods, describe_results

    method_sets, estimator = campaign.settings.method_sets, batch.study_estimator
    if not method_sets:
        return {}, []
    if estimator == GIVEN:  # `analyze` starts from the arms
        fits = _fit_built_in(batch, method_sets)
        return fits, [describe_results(f"The built-in methods ({estimator})", fits)]
    frame = table[list(ARMS)].reset_index().set_axis(range(1, len(table) + 1))
    try:
        findings = analyze_replicate(from_frame(frame), estimator, batch.level)
    except InputError as error:
        raise InputError(
            f"Wrote the replicate. The campaign counts it as a failure. {error}"
        ) from None
    fits = as_dict(findings)
    if len(findings.paper.rows) < 2:
        return fits, [f"With {estimator}, fewer than two rows are left, so every method fails."]
    paragraphs = [*describe_methods(findings)] if "paper" in method_sets else []
    if "multilevel" in method_sets:
        more = _fit_built_in(batch, ["multilevel"])
        fits |= {key: fits[key] | each for key, each in more.items()}
        paragraphs.append(describe_results(f"The multilevel methods ({estimator})", more))
    return fits, [
        *paragraphs,
        *describe_exclusions(findings.left_out_of(findings.paper.rows), "row"),
    ]


def _options_and_values(words: list[str]) -> Iterator[tuple[str, str]]:
    """Yield the key and the value of each option, written as `--k 10` or `--k=10`."""
    remaining = iter(words)
    for word in remaining:
        option, equals, value = word.partition("=")
        if not equals:
            value = next(remaining, "")
        if not (option.startswith("--") and value):
            raise InputError(f"Cannot use {word!r}. Name a value of the grid as in --tau2 0.3.")
        yield option.removeprefix("--").replace("-", "_"), value


def _is_as_in_the_paper(campaign: "Campaign") -> bool:
    settings = campaign.settings
    is_built_in = not (campaign.extra_methods or campaign.generator)
    is_papers = set(settings.study_estimators) <= set(PAPERS_ESTIMATORS)
    return is_built_in and is_papers and settings.methods == ("paper",)


def _fit_built_in(batch: "Batch", method_sets: list[str]) -> dict[str, dict[str, Any]]:
    """Return the estimates and intervals that a campaign gets, by output and method."""
    from ..simulation.built_in import FITTERS

    results: dict[str, dict[str, Any]] = {}
    for method_set in method_sets:
        labels, values = FITTERS[method_set](batch)
        for (target, method, quantity), (value,) in zip(labels, values.tolist(), strict=True):
            if quantity == "estimate" and math.isfinite(value):
                results.setdefault(target, {})[method] = value
            elif quantity in ("lower", "upper") and math.isfinite(value):
                results.setdefault(f"{target}_interval", {}).setdefault(method, []).append(value)
    return results


def _r_call(campaign: "Campaign", output: Path) -> str:
    """Return the lines of R with which metafor fits the replicate that was written."""
    settings, data = campaign.settings, f"read.csv({json.dumps(str(output))})"
    if _is_as_in_the_paper(campaign):
        return (
            f"Wrote {output}. In R, this gives REML with the usual study estimator:\n"
            '  metafor::rma(measure = "ROM", m1i = m1i, sd1i = sd1i, n1i = n1i, m2i = m2i, '
            f"sd2i = sd2i,\n    n2i = n2i, data = {data})"
        )
    if "multilevel" in settings.method_sets:
        method, function = "MLMA", "rma.mv"
        options = 'random = ~ 1 | study / row, test = "t", dfs = "contain", '
    else:
        method, function, options = "REML", "rma", ""
    options += f"level = {100 * settings.level:.6g}, data = d"
    lines = [
        f"Wrote {output}. In R, these fit {method}:",
        f"d <- {data}; d$row <- seq_len(nrow(d))",
    ]
    for estimator in settings.study_estimators:
        lines.append(f"metafor::{function}(yi_{estimator}, vi_{estimator}, {options})")
    return "\n  ".join(lines)
