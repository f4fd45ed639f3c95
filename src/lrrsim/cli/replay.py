"""The subcommand that draws one replicate again."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Context, Option

from ..errors import InputError
from ..files import write_atomically
from ..methods.catalogue import ARMS, GIVEN, PAPERS_ESTIMATORS
from .campaigns import Configfile, Results, find_campaign

if TYPE_CHECKING:
    from ..campaign.settings.record import Campaign
    from ..simulation.chunk import Batch

TAKES_ANY_OPTION = {"allow_extra_args": True, "ignore_unknown_options": True}


def replay(
    context: Context,
    replicate: Annotated[int, Option(help="Its number, from 1.")] = 1,
    output: Annotated[Path, Option(help="The CSV file to write.")] = Path("replicate.csv"),
    as_json: Annotated[bool, Option("--json", help="Print the fits as JSON.")] = False,
    results: Results = None,
    configfile: Configfile = None,
) -> None:
    """Draw one replicate again as a table for metafor, and print our fit of it.

    Name a value for each key or parameter of the grid that varies, such as --tau2 0.3 --k 10. A
    pattern is written --n 10,20,40.
    """
    from ..campaign.running.by_hand import calls_by_hand
    from ..campaign.running.replay import as_table, redraw
    from ..campaign.running.simulator import Simulator
    from ..campaign.settings.picking import pick_configuration

    campaign = find_campaign(results, configfile)
    configuration = pick_configuration(campaign.settings.grid, dict(_pairs(context.args)))
    with Simulator(campaign) as simulator:
        batches = redraw(simulator, configuration, replicate)
        table = as_table(batches, with_effects=not _is_as_in_the_paper(campaign))
        write_atomically(output, table.to_csv())
        fits, blocks = {}, []
        for batch in batches:
            fits[batch.study_estimator], more = _our_fit(campaign, batch, table)
            blocks += more
        blocks.append(_r_call(campaign, output))
        try:
            blocks += [] if as_json else calls_by_hand(simulator, batches, output)
        except InputError as error:
            blocks.append(f"Your own methods cannot be loaded here. {error}")
    print(json.dumps(fits, indent=2) if as_json else "\n\n".join(blocks))


def _our_fit(campaign: "Campaign", batch: "Batch", table: Any) -> tuple[dict[str, Any], list[str]]:
    """As JSON, and as paragraphs."""
    from ..tables.analysing.findings import analyze_table
    from ..tables.reading.table import from_frame
    from ..tables.showing.export import as_dict
    from ..tables.showing.printing import describe_exclusions, describe_methods, describe_results

    families, estimator = campaign.settings.families, batch.study_estimator
    if not families:
        return {}, []
    if estimator == GIVEN:  # `analyze` starts from the arms
        fits = _as_in_a_campaign(batch, families)
        return fits, [describe_results(f"The built-in methods ({estimator})", fits)]
    frame = table[list(ARMS)].reset_index().set_axis(range(1, len(table) + 1))
    try:
        findings = analyze_table(from_frame(frame), estimator, batch.level)
    except InputError as error:
        raise InputError(
            f"Wrote the replicate. The campaign counts it as a failure. {error}"
        ) from None
    fits = as_dict(findings)
    if len(findings.paper.rows) < 2:
        return fits, [f"With {estimator}, fewer than two rows are left, so every method fails."]
    blocks = [*describe_methods(findings)] if "paper" in families else []
    if "multilevel" in families:
        more = _as_in_a_campaign(batch, ["multilevel"])
        fits |= {key: fits[key] | each for key, each in more.items()}
        blocks.append(describe_results(f"The multilevel methods ({estimator})", more))
    return fits, [*blocks, *describe_exclusions(findings.left_out_of(findings.paper.rows), "row")]


def _pairs(words: list[str]) -> Iterator[tuple[str, str]]:
    remaining = iter(words)
    for word in remaining:
        option, equals, value = word.partition("=")
        if not option.startswith("--") or not (value := value if equals else next(remaining, "")):
            raise InputError(f"Cannot use {word!r}. Name a value of the grid as in --tau2 0.3.")
        yield option[2:].replace("-", "_"), value


def _is_as_in_the_paper(campaign: "Campaign") -> bool:
    settings = campaign.settings
    is_built_in = not (campaign.extra_methods or campaign.generator)
    is_papers = set(settings.study_estimators) <= set(PAPERS_ESTIMATORS)
    return is_built_in and is_papers and settings.methods == ("paper",)


def _as_in_a_campaign(batch: "Batch", families: list[str]) -> dict[str, dict[str, Any]]:
    from ..campaign.running.simulator import BUILT_IN
    from ..campaign.settings.record import STORED_AS

    results: dict[str, dict[str, Any]] = {}
    for estimates in (BUILT_IN[STORED_AS[family]](batch) for family in families):
        for (target, method, quantity), (value,) in zip(
            estimates.labels, estimates.values.tolist(), strict=True
        ):
            if quantity == "estimate" and math.isfinite(value):
                results.setdefault(target, {})[method] = value
            elif quantity in ("lower", "upper") and math.isfinite(value):
                results.setdefault(f"{target}_interval", {}).setdefault(method, []).append(value)
    return results


def _r_call(campaign: "Campaign", output: Path) -> str:
    settings, data = campaign.settings, f"read.csv({json.dumps(str(output))})"
    if _is_as_in_the_paper(campaign):
        return (
            f"Wrote {output}. In R, this gives REML with the usual study estimator:\n"
            '  metafor::rma(measure = "ROM", m1i = m1i, sd1i = sd1i, n1i = n1i, m2i = m2i, '
            f"sd2i = sd2i,\n    n2i = n2i, data = {data})"
        )
    is_multilevel, level = "multilevel" in settings.families, f"level = {100 * settings.level:.6g}"
    call = (
        'rma.mv(yi_{0}, vi_{0}, random = ~ 1 | study / row, test = "t", dfs = "contain", '
        if is_multilevel
        else "rma(yi_{0}, vi_{0}, "
    )
    calls = [f"  metafor::{call.format(e)}{level}, data = d)" for e in settings.study_estimators]
    lead = f"Wrote {output}. In R, these fit {'MLMA' if is_multilevel else 'REML'}:"
    return "\n".join([lead, f"  d <- {data}; d$row <- seq_len(nrow(d))", *calls])
