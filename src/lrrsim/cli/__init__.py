"""This is the `lrrsim` command. Each subcommand imports what it needs, so all start quickly."""

import gc
import sys
from typing import Annotated

import typer

from .. import __version__
from ..errors import InputError
from . import campaigns, checks, replay, tables

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
_COMMANDS = (
    *(campaigns.init, campaigns.status, replay.replay),
    *(checks.audit, checks.keep, checks.redo, checks.merge),
    *(tables.analyze, tables.calibrate),
)
for command in _COMMANDS:
    context = replay.TAKES_ANY_OPTION if command is replay.replay else {}
    app.command(context_settings=context)(command)


def _print_version(is_wanted: bool) -> None:
    if is_wanted:
        print(f"lrrsim {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_print_version)
    ] = False,
) -> None:
    """Simulation studies of meta-analysis.

    To begin, run `lrrsim init my-study --template r`, and then `snakemake --cores 2` in my-study.
    Snakemake runs the study, and the commands below look after it.
    """


def main() -> None:
    """Run the command, and show an error that the user can mend without a traceback."""
    gc.set_threshold(50_000)  # importing and compiling make many objects and little garbage
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # for terminals without τ and λ
    try:
        app()
    except (InputError, OSError) as error:
        sys.exit(f"Error: {error}")
