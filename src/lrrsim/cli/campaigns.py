"""The subcommands about campaigns: init, status and replay."""

import json
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ..errors import InputError
from ..files import write_atomically

if TYPE_CHECKING:
    from ..campaign.record import Campaign

_DEFAULT_CONFIG = Path("config/config.yaml")

_Results = Annotated[
    Path | None, Option(help="A results folder. Default: the one that config/config.yaml names.")
]
_Configfile = Annotated[
    Path | None, Option(help="The campaign that this settings file gives, started or not.")
]
_GridValue = Annotated[
    str | None, Option(help="One of the grid's values, if it has several.", metavar="VALUE")
]


def init(folder: Annotated[Path, Argument(metavar="DIR")]) -> None:
    """Make a working folder in which plain `snakemake` runs a campaign."""
    from ..pipeline.scaffold import create_working_folder

    for name in create_working_folder(folder):
        print(f"Kept {folder / name} as it was.")
    print(f"The settings are in {folder / _DEFAULT_CONFIG}. To run them:")
    print(f"  cd {shlex.quote(str(folder))}\n  snakemake --cores 2    # or --profile slurm")


def status(
    results: _Results = None,
    configfile: _Configfile = None,
    summary: Annotated[
        Path | None,
        Option(help="Write a summary of the chunks so far to this CSV or Parquet file."),
    ] = None,
) -> None:
    """Show what is done, what is left, and which jobs failed."""
    from ..pipeline.status import status_lines

    campaign = _find_campaign(results, configfile)
    print("\n".join(status_lines(campaign)))
    if summary:
        from ..campaign.store.pieces import DamageError
        from ..campaign.summary import Aggregation, write_summary
        from ..pipeline.outputs import Outputs

        if summary.resolve() in map(Path.resolve, Outputs(campaign).summary):
            raise InputError(f"{summary} is kept for the finished campaign. Choose another name.")
        try:
            rows = Aggregation(campaign).summary()
        except DamageError as damage:
            raise InputError(f"{damage.path} went missing or bad. Try again.") from None
        write_summary(rows, summary)
        print(f"Wrote {len(rows):,} rows to {summary}, each with its own number of replications.")


def replay(
    replicate: Annotated[int, Option(help="Its number, from 1.")] = 1,
    lrr: _GridValue = None,
    tau2: _GridValue = None,
    k: _GridValue = None,
    n: Annotated[
        str | None, Option(help="Likewise; a pattern is 10,20,40.", metavar="VALUE")
    ] = None,
    distribution: _GridValue = None,
    control_mean: _GridValue = None,
    control_variance: _GridValue = None,
    treatment_variance: _GridValue = None,
    control_share: _GridValue = None,
    output: Annotated[Path, Option(help="The CSV file to write.")] = Path("replicate.csv"),
    as_json: Annotated[bool, Option("--json", help="Print the fits as JSON.")] = False,
    results: _Results = None,
    configfile: _Configfile = None,
) -> None:
    """Draw one replicate again as a table for metafor, and print our fit of it."""
    given = dict(locals())
    from ..campaign import replay as replaying
    from ..tables.analysing.findings import analyze_table
    from ..tables.reading.table import from_frame
    from ..tables.showing.export import as_dict
    from ..tables.showing.printing import describe_exclusions, describe_methods

    campaign = _find_campaign(results, configfile)
    settings = campaign.settings
    table = replaying.replay(
        campaign, replaying.pick_configuration(settings.grid, given), replicate
    )
    write_atomically(output, table.to_csv())
    try:
        fits = {
            estimator: analyze_table(from_frame(table), estimator, settings.level)
            for estimator in settings.study_estimators
        }
        if any(len(fit.paper.rows) < 2 for fit in fits.values()):
            raise InputError("Fewer than two of its rows are complete.")
    except InputError as error:
        raise InputError(f"Wrote {output}. The campaign counts it as a failure. {error}") from None
    if as_json:
        print(json.dumps({name: as_dict(fit) for name, fit in fits.items()}, indent=2))
        return
    for fit in fits.values():
        left_out = describe_exclusions(fit.left_out_of(fit.paper.rows), "row")
        print(*describe_methods(fit), *left_out, sep="\n\n", end="\n\n")
    print(f"Wrote {output}. In R, this gives REML with the usual study estimator:")
    print(
        '  metafor::rma(measure = "ROM", m1i = m1i, sd1i = sd1i, n1i = n1i, m2i = m2i, sd2i = sd2i,'
        f"\n    n2i = n2i, data = read.csv({json.dumps(str(output))}))"
    )


def _find_campaign(results: Path | None, configfile: Path | None) -> "Campaign":
    """The one of `configfile`; else the one that last ran in the folder; else the default one."""
    from ..campaign.record import Campaign
    from ..campaign.settings import check_settings

    if results and not configfile:
        if saved := Campaign.saved_in(results):
            return saved
        raise InputError(f"No campaign has run in {results}. Check --results.")
    values = _read_config(_DEFAULT_CONFIG) if _DEFAULT_CONFIG.exists() else {}
    if configfile:
        changes = _read_config(configfile) | ({"results": str(results)} if results else {})
        if isinstance(values.get("grid"), dict) and isinstance(changes.get("grid"), dict):
            changes["grid"] = values["grid"] | changes["grid"]
        return Campaign.from_settings(check_settings(values | changes))
    settings = check_settings(values)
    if saved := Campaign.saved_in(settings.folder):
        return saved
    if not values:
        raise InputError("There is no campaign here. Go to its folder, or add --results.")
    return Campaign.from_settings(settings)


def _read_config(path: Path) -> dict[str, Any]:
    import yaml

    try:
        values = yaml.safe_load(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not valid YAML: {error}") from None
    if not isinstance(values, dict):
        raise InputError(f"{path} should hold settings as lines of `key: value`.")
    return values
