"""Signs that a table does not mean what it was read as. A misreading gets published."""

from .about_columns import DOUBTS_ABOUT_COLUMNS
from .about_direction import DOUBTS_ABOUT_DIRECTION
from .about_rows import DOUBTS_ABOUT_ROWS
from .reading import Doubt, Reading


def doubts_about(reading: Reading) -> list[Doubt]:
    checks = (*DOUBTS_ABOUT_COLUMNS, *DOUBTS_ABOUT_DIRECTION, *DOUBTS_ABOUT_ROWS)
    return [doubt for check in checks for doubt in check(reading)]
