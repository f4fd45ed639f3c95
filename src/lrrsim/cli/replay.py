"""The subcommand that draws one replicate again."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Context, Option

from ..errors import InputError
from ..files import write_atomically
from .campaigns import Configfile, Results, find_campaign

if TYPE_CHECKING:
    from ..campaign.settings.record import Campaign
    from ..methods.arms import Arms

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
    from ..campaign.running.replay import as_table, redraw
    from ..campaign.settings.picking import pick_configuration
    from ..tables.analysing.findings import analyze_table
    from ..tables.reading.table import from_frame
    from ..tables.showing.export import as_dict
    from ..tables.showing.printing import describe_exclusions, describe_methods, describe_results

    campaign = find_campaign(results, configfile)
    settings = campaign.settings
    configuration = pick_configuration(settings.grid, dict(_pairs(context.args)))
    arms = redraw(campaign, configuration, replicate)
    table = as_table(arms, () if _is_as_in_the_paper(campaign) else settings.study_estimators)
    write_atomically(output, table.to_csv())
    frame = table.reset_index().set_axis(range(1, len(table) + 1))

    fits, blocks = {}, []
    for estimator in settings.study_estimators:
        try:
            findings = analyze_table(from_frame(frame), estimator, settings.level)
        except InputError as error:
            raise InputError(
                f"Wrote {output}. The campaign counts it as a failure. {error}"
            ) from None
        fits[estimator] = as_dict(findings)
        if len(findings.paper.rows) < 2:
            blocks.append(f"With {estimator}, fewer than two rows are left, so every method fails.")
            continue
        if "paper" in settings.methods:
            blocks += describe_methods(findings)
        if "multilevel" in settings.methods:
            more = _multilevel(arms, estimator, settings.level)
            fits[estimator] |= {key: fits[estimator][key] | each for key, each in more.items()}
            blocks.append(describe_results(f"The multilevel methods ({estimator})", more))
        blocks += describe_exclusions(findings.left_out_of(findings.paper.rows), "row")
    blocks.append(_r_call(campaign, output))
    blocks += _calls_of_r_methods(campaign, configuration.identity, replicate)
    print(json.dumps(fits, indent=2) if as_json else "\n\n".join(blocks))


def _pairs(words: list[str]) -> Iterator[tuple[str, str]]:
    remaining = iter(words)
    for word in remaining:
        option, equals, value = word.partition("=")
        if not option.startswith("--") or not (value := value if equals else next(remaining, "")):
            raise InputError(f"Cannot use {word!r}. Name a value of the grid as in --tau2 0.3.")
        yield option[2:].replace("-", "_"), value


def _is_as_in_the_paper(campaign: "Campaign") -> bool:
    from ..methods.catalogue import PAPERS_ESTIMATORS

    settings = campaign.settings
    is_built_in = not (campaign.extra_methods or campaign.generator)
    is_papers = set(settings.study_estimators) <= set(PAPERS_ESTIMATORS)
    return is_built_in and is_papers and settings.methods == ("paper",)


def _multilevel(arms: "Arms", estimator: str, level: float) -> dict[str, dict[str, Any]]:
    from ..methods.effects import study_effects
    from ..methods.multilevel import fit_multilevel

    fits = fit_multilevel(*study_effects(arms, estimator), arms)
    if not fits.studies[0] >= 2:
        return {}
    results = {key: {m: x.item() for m, x in by.items()} for key, by in fits.estimates().items()}
    intervals = {m: [bound.item() for bound in both] for m, both in fits.intervals(level).items()}
    return {**results, "lrr_interval": intervals}


def _r_call(campaign: "Campaign", output: Path) -> str:
    settings, data = campaign.settings, f"read.csv({json.dumps(str(output))})"
    if _is_as_in_the_paper(campaign):
        return (
            f"Wrote {output}. In R, this gives REML with the usual study estimator:\n"
            '  metafor::rma(measure = "ROM", m1i = m1i, sd1i = sd1i, n1i = n1i, m2i = m2i, '
            f"sd2i = sd2i,\n    n2i = n2i, data = {data})"
        )
    is_multilevel, level = "multilevel" in settings.methods, f"level = {100 * settings.level:.6g}"
    call = (
        'rma.mv(yi_{0}, vi_{0}, random = ~ 1 | study / row, test = "t", dfs = "contain", '
        if is_multilevel
        else "rma(yi_{0}, vi_{0}, "
    )
    calls = [f"  metafor::{call.format(e)}{level}, data = d)" for e in settings.study_estimators]
    lead = f"Wrote {output}. In R, these fit {'MLMA' if is_multilevel else 'REML'}:"
    return "\n".join([lead, f"  d <- {data}; d$row <- seq_len(nrow(d))", *calls])


def _calls_of_r_methods(campaign: "Campaign", configuration: str, replicate: int) -> Iterator[str]:
    from ..methods.arms import SUMMARIES
    from ..user_code.functions import is_r
    from ..user_code.methods import method_stream
    from ..user_code.r import r_seeds

    settings = campaign.settings
    if not (methods := [each for each in campaign.extra_methods if is_r(each.source)]):
        return
    lines = ["These then call your methods as the campaign did:"]
    lines += dict.fromkeys(f"source({json.dumps(each.source)})" for each in methods)
    for estimator in settings.study_estimators:
        columns = f"yi = yi_{estimator}, vi = vi_{estimator}, study, {', '.join(SUMMARIES)}"
        lines.append(f"studies <- with(subset(d, vi_{estimator} > 0), data.frame({columns}))")
        seed = r_seeds(method_stream(settings.seed, configuration, estimator), replicate - 1)
        lines += [f"set.seed({seed}); {each.name}(studies, {settings.level})" for each in methods]
    yield "\n  ".join(lines)
