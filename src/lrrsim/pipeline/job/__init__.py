"""This package runs within a job, on whichever node that lands."""

import sys

# Every rule runs this command. -P keeps files in the working folder from hiding modules.
STEP = (sys.executable, "-P", "-m", __name__)
