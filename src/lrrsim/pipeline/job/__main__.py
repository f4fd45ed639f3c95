"""This is the command of every rule. Its arguments are those of `steps.run_step`."""

import sys

from .client import run_on_the_server

exit_code = run_on_the_server(sys.argv[1:])
if exit_code is None:
    from .steps import run_step

    run_step(*sys.argv[1:])
sys.exit(exit_code)
