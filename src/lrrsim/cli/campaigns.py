"""These are the subcommands `init` and `status`."""

import contextlib
import dataclasses
import shlex
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ..errors import DamageError, InputError

if TYPE_CHECKING:
    from ..campaign.definition import Campaign, CampaignSpec
    from ..user_code.references import Role, UserFunction

_DEFAULT_CONFIG = Path("config/config.yaml")

Results = Annotated[
    Path | None, Option(help="A results folder. Default: the one that config/config.yaml names.")
]
Configfile = Annotated[
    Path | None, Option(help="The campaign that this settings file gives, started or not.")
]


class Template(StrEnum):
    """A template is a small study to edit, in one language."""

    R = "r"
    PYTHON = "python"


def init(
    folder: Annotated[Path, Argument(metavar="DIR")],
    template: Annotated[
        Template | None,
        Option(case_sensitive=False, help="Start from a small study of your own, not the paper's."),
    ] = None,
) -> None:
    """Make a working folder in which plain `snakemake` runs a campaign."""
    from ..pipeline.scaffold import create_working_folder

    for name in create_working_folder(folder, template):
        print(f"Kept {folder / name} as it was.")
    print(f"The settings are in {folder / _DEFAULT_CONFIG}. To run them:")
    print(f"  cd {shlex.quote(str(folder))}\n  snakemake --cores 2    # or --profile slurm")


def status(
    results: Results = None,
    configfile: Configfile = None,
    summary: Annotated[
        Path | None,
        Option(help="Write a summary of the chunks so far to this CSV or Parquet file."),
    ] = None,
) -> None:
    """Show what is done, what is left, and which jobs failed."""
    from ..pipeline.ownership import claim_an_earlier_releases_folder
    from ..pipeline.status import status_lines

    campaign = find_campaign(results, configfile)
    claim_an_earlier_releases_folder(campaign)
    print("\n".join(status_lines(campaign)))
    if summary:
        _write_summary_so_far(campaign, summary)


def _write_summary_so_far(campaign: "Campaign", summary: Path) -> None:
    from ..campaign.checking.failed_audits import failed_audits
    from ..campaign.summary.aggregation import Aggregation
    from ..pipeline.outputs import Outputs

    if summary.resolve() in map(Path.resolve, Outputs(campaign).summary):
        raise InputError(f"{summary} is kept for the finished campaign. Choose another name.")
    campaign = _with_todays_measures(campaign)
    failed = failed_audits(campaign)
    try:
        rows = Aggregation(campaign, without=failed.keys()).summary().write(summary)
    except DamageError as damage:
        raise InputError(f"{damage.path} went missing or bad. Try again.") from None
    print(f"Wrote {rows:,} rows to {summary}, each with its own number of replications.")
    if failed:
        names = ", ".join(dict.fromkeys(campaign.families[key].name for key in failed))
        print(f"It has no rows of {names}, whose audit failed.")


def _with_todays_measures(campaign: "Campaign") -> "Campaign":
    """Return the campaign with the user's measures as they are now. They store nothing."""
    from ..user_code.references import find_function

    today = {}
    for measure in campaign.own_measures:
        try:
            today[measure] = find_function(measure.entry, measure.role)
        except InputError as error:
            print(f"The summary has no rows of {measure.name}. {error}")
    trials = {
        new.key: dataclasses.replace(campaign.trial_of(old), files={}) for old, new in today.items()
    }
    return dataclasses.replace(
        campaign, own_measures=tuple(today.values()), trials={**campaign.trials, **trials}
    )


def find_campaign(results: Path | None, configfile: Path | None) -> "Campaign":
    """Return the campaign of `configfile`, or else the last that ran, or else the default one."""
    from ..campaign.definition import Campaign

    found = _find(results, configfile)
    return found if isinstance(found, Campaign) else _open(found)


def find_todays_spec(results: Path | None, configfile: Path | None) -> "CampaignSpec":
    """Return the settings of that campaign, with its generator and methods as they are now."""
    from ..campaign.definition import Campaign, CampaignSpec
    from ..user_code.references import find_function

    found = _find(results, configfile)
    if not isinstance(found, Campaign):
        return dataclasses.replace(found, own_measures=())
    # The user may have named a copy of a file since the last run.
    renamed = _functions_in_the_default_config(found.folder)
    today = {}
    for function in found.functions:
        copy = renamed.get((function.role, function.name))
        today[function] = copy or find_function(function.entry, function.role)
    generator = today[found.generator] if found.generator else None
    return CampaignSpec(
        found.settings, generator, tuple(map(today.__getitem__, found.extra_methods))
    )


def find_results_folder(results: Path | None, configfile: Path | None) -> Path:
    """Return the results folder that the options or the settings name. It need not exist."""
    if results:
        return results
    files = [_DEFAULT_CONFIG] if _DEFAULT_CONFIG.exists() else []
    files += [configfile] if configfile else []
    if not files:
        raise InputError("There is no campaign here. Go to its folder, or add --results.")
    values: dict[str, Any] = {}
    for path in files:
        values |= _read_config(path, is_checked=False)
    return _folder_named_by(values)


def _folder_named_by(values: dict[str, Any]) -> Path:
    from ..campaign.settings.as_typed import with_variables_expanded
    from ..campaign.settings.keys import check_settings

    named = {key: value for key, value in values.items() if key == "results"}
    return check_settings(with_variables_expanded(named)).folder


def _functions_in_the_default_config(results: Path) -> "dict[tuple[Role, str], UserFunction]":
    """Return its functions by role and name, if it is valid, and is about that results folder."""
    with contextlib.suppress(InputError):
        spec = _find(None, _DEFAULT_CONFIG)
        if spec.folder.resolve() == results.resolve():
            return {(function.role, function.name): function for function in spec.functions}
    return {}


def _find(results: Path | None, configfile: Path | None) -> "CampaignSpec":
    """Return a saved campaign, or the spec of one that is yet to be opened."""
    from ..campaign.definition import Campaign, CampaignSpec
    from ..campaign.record import RECORD_FILE
    from ..campaign.settings.as_typed import with_variables_expanded
    from ..campaign.settings.keys import check_settings
    from ..campaign.settings.merging import merged, without_the_replaced_design

    if results and not configfile:
        saved = Campaign.saved_in(results)
        if saved:
            return saved
        raise InputError(f"No campaign has run in {results}. Check --results.")
    values = (
        _read_config(_DEFAULT_CONFIG, is_checked=bool(configfile))
        if _DEFAULT_CONFIG.exists()
        else {}
    )
    if configfile:
        changes = _read_config(configfile)
        values = dict(without_the_replaced_design(merged(values, changes), changes))
        if results:
            settings = check_settings(values | {"results": str(results)})
        else:
            settings = check_settings(with_variables_expanded(values))
        return CampaignSpec.from_settings(settings)
    # The rest of the settings may be of an earlier release, and need mending only for a run.
    saved = Campaign.saved_in(_folder_named_by(values))
    if saved:
        return saved
    if not values:
        raise InputError("There is no campaign here. Go to its folder, or add --results.")
    settings = check_settings(with_variables_expanded(_read_config(_DEFAULT_CONFIG)))
    others = sorted(str(path.parent) for path in Path().glob(f"*/{RECORD_FILE}"))
    if others:
        note = f"Nothing has run in {settings.folder}. For another campaign, add --results with"
        print(note, " or ".join(map(shlex.quote, others)), file=sys.stderr)
    return CampaignSpec.from_settings(settings)


def _open(spec: "CampaignSpec") -> "Campaign":
    """Open a campaign as a run would. If its code cannot be tried, the run will say why."""
    from ..campaign.opening import open_campaign, open_without_trials

    if spec.functions:
        with contextlib.suppress(InputError):
            return open_campaign(spec).campaign
    return open_without_trials(spec)


def _read_config(path: Path, *, is_checked: bool = True) -> dict[str, Any]:
    import yaml

    from ..campaign.settings.as_typed import check_as_typed

    try:
        values = yaml.safe_load(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not valid YAML: {error}") from None
    if not isinstance(values, dict):
        raise InputError(f"{path} should hold settings as lines of `key: value`.")
    if is_checked:
        check_as_typed([path])
    return values
