"""These are the subcommands `audit`, `keep`, `redo` and `merge`."""

import contextlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ..errors import InputError
from .campaigns import Configfile, Results, find_results_folder, find_todays_spec

if TYPE_CHECKING:
    from ..study.campaign import CampaignSpec, Trials

Name = Annotated[
    str, Argument(metavar="NAME", help="The name of one of your methods, or the word generator.")
]


def audit(results: Results = None, configfile: Configfile = None) -> None:
    """Repeat some stored fits of your methods, and fail if any gives another result."""
    from ..checking.audit import audit as run_the_audit
    from ..checking.history import History
    from ..checking.outcome import describe_agreement, describe_failures
    from ..checking.review import audited_campaign
    from ..pipeline.outputs import Outputs
    from ..store.lock import sole_run

    spec = find_todays_spec(results, configfile)
    entries = run_the_audit(audited_campaign(History(spec, _trials_of(spec))))
    failures = list(describe_failures(entries, spec.settings))
    lines = list(filter(None, [describe_agreement(entries), *failures]))
    print("\n".join(lines) or "No results of your own code are stored, so there is none to check.")
    last_run = spec.previous()
    if last_run and any(entry["differ"] for entry in entries):
        with sole_run(last_run.folder):
            edited = Outputs(last_run).withdraw()
        print("The summary, figures and report are removed. A run that passes makes them again.")
        if edited:
            names = ", ".join(map(str, edited))
            print(f"You have edited {names}, which stay and may show wrong numbers.")
    elif last_run:
        with contextlib.suppress(InputError):  # the folder may be read-only
            Outputs(last_run).save_later_audit(entries)
    if failures:
        sys.exit(1)


def keep(
    name: Name,
    results: Results = None,
    configfile: Configfile = None,
    force: Annotated[
        bool, Option("--force", help="Keep the results even if the repeated fits differ.")
    ] = False,
) -> None:
    """Keep a function's stored results although its code or software has changed.

    A few stored fits are repeated first, and must give the same results.
    """
    from ..checking import overrides
    from ..checking.history import History
    from ..store.lock import sole_run

    spec = find_todays_spec(results, configfile)
    function = overrides.function_named(spec, name)
    trials = _trials_of(spec)
    with sole_run(spec.folder):
        print(overrides.keep(History(spec, trials), function, force=force))


def redo(name: Name, results: Results = None, configfile: Configfile = None) -> None:
    """Make the next run compute a function's results again."""
    from ..checking import overrides
    from ..checking.history import History
    from ..store.lock import sole_run

    spec = find_todays_spec(results, configfile)
    function = overrides.function_named(spec, name)
    try:
        trials = _trials_of(spec)
    except InputError:  # the results of code that no longer runs can be retired too
        trials = {}
    with sole_run(spec.folder):
        print(overrides.redo(History(spec, trials), function))


def merge(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="The other results folder.")],
    results: Results = None,
    configfile: Configfile = None,
) -> None:
    """Add the stored results of another results folder to yours, without changing the other."""
    from ..checking.merging import merge_stores

    print(merge_stores(folder, find_results_folder(results, configfile)))


def _trials_of(spec: "CampaignSpec") -> "Trials":
    from ..checking.opening import try_in_the_folder

    trials, errors = try_in_the_folder(spec)
    for error in errors.values():
        raise error
    return trials
