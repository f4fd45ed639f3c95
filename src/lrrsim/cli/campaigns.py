"""These are the subcommands `init` and `status`."""

import contextlib
import dataclasses
import shlex
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ..errors import DamageError, InputError

if TYPE_CHECKING:
    from ..study.campaign import Campaign, CampaignSpec
    from ..user_code.references import Role, UserFunction

_NO_CAMPAIGN = "There is no campaign here. Go to its folder, or add --results."

Results = Annotated[
    Path | None,
    Option(help="The results folder. By default, it is the one that config/config.yaml names."),
]
Configfile = Annotated[
    Path | None, Option(help="A further settings file, if you give one to snakemake.")
]


class Template(StrEnum):
    """A template is a small study to edit, in one language."""

    R = "r"
    PYTHON = "python"


def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder to make.")],
    template: Annotated[
        Template | None,
        Option(
            case_sensitive=False,
            help="Start from a small study in this language. Without it, you get the 2019 paper's.",
        ),
    ] = None,
) -> None:
    """Make a folder with a simulation study that `snakemake` can run, for you to edit."""
    from ..pipeline.scaffold import create_working_folder

    for name in create_working_folder(folder, template):
        print(f"Kept {folder / name} as it was.")
    print(f"The settings are in {folder / 'config' / 'config.yaml'}. To run them:")
    print(f"  cd {shlex.quote(str(folder))}\n  snakemake --cores 2    # or --profile slurm")


def status(
    results: Results = None,
    configfile: Configfile = None,
    summary: Annotated[
        Path | None,
        Option(help="Write a summary of the results so far to this CSV or Parquet file."),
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
    from ..checking.failed_audits import failed_audits
    from ..pipeline.outputs import Outputs
    from ..results.aggregation import Aggregation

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
    from ..study.campaign import Campaign

    found = _find(results, configfile)
    return found if isinstance(found, Campaign) else _open(found)


def find_todays_spec(results: Path | None, configfile: Path | None) -> "CampaignSpec":
    """Return the settings of that campaign, with its generator and methods as they are now."""
    from ..study.campaign import Campaign, CampaignSpec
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
    from ..study.loading import SETTINGS_FILE, results_folder_in_files

    if not (results or configfile or SETTINGS_FILE.exists()):
        raise InputError(_NO_CAMPAIGN)
    return results or results_folder_in_files(configfile)


def _functions_in_the_default_config(results: Path) -> "dict[tuple[Role, str], UserFunction]":
    """Return its functions by role and name, if it is valid, and is about that results folder."""
    from ..study.loading import load_study_from_files

    with contextlib.suppress(InputError):
        spec = load_study_from_files(None)
        if spec.folder.resolve() == results.resolve():
            return {(function.role, function.name): function for function in spec.functions}
    return {}


def _find(results: Path | None, configfile: Path | None) -> "CampaignSpec":
    """Return a saved campaign, or the spec of one that is yet to be opened."""
    from ..store.record import RECORD_FILE
    from ..study.campaign import Campaign
    from ..study.loading import SETTINGS_FILE, load_study_from_files, results_folder_in_files

    if configfile:
        return load_study_from_files(configfile, results)
    saved = Campaign.saved_in(results or results_folder_in_files(None))
    if saved:
        return saved
    if results:
        raise InputError(f"No campaign has run in {results}. Check --results.")
    if not SETTINGS_FILE.exists():
        raise InputError(_NO_CAMPAIGN)
    spec = load_study_from_files(None)
    others = sorted(str(path.parent) for path in Path().glob(f"*/{RECORD_FILE}"))
    if others:
        note = f"Nothing has run in {spec.folder}. For another campaign, add --results with"
        print(note, " or ".join(map(shlex.quote, others)), file=sys.stderr)
    return spec


def _open(spec: "CampaignSpec") -> "Campaign":
    """Open a campaign as a run would. If its code cannot be tried, the run will say why."""
    from ..checking.opening import open_campaign, open_without_trials

    if spec.functions:
        with contextlib.suppress(InputError):
            return open_campaign(spec).campaign
    return open_without_trials(spec)
