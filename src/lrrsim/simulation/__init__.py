"""This package draws replicates, fits methods to them and scores the results. It uses no files."""

from typing import NamedTuple

# Stored results are filed under this. Raise it whenever a change alters any simulated number.
KERNEL_VERSION = 1

CHUNK_SIZE = 1000  # replicates

# The table of estimates has these columns, after those that name the replicate and the method.
ESTIMATE_COLUMNS = ("truth", "estimate", "se", "lower", "upper", "covered", "p")

TRUTH_PREFIX = "true_"  # a generator's column with this prefix holds a target's true value
EVERY_ELEMENT = "*"  # true_beta.* stands for a vector true_beta whose elements are all equal


class Label(NamedTuple):
    """A label says what a row of numbers is about."""

    target: str  # such as lrr or tau2
    method: str  # empty for a fact about the replicate itself, such as its truth
    # Among estimates, this is a quantity: estimate, se, lower, upper, p, verdict, centre or truth.
    # In a tally or the summary, it is a measure.
    name: str


ROW_COUNT = Label("", "", "rows")
LEFT_OUT = Label("", "", "studies_left_out")
