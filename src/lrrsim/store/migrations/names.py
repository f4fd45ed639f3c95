"""The names that earlier formats had."""

import re
from pathlib import Path

from ..index import STORE_FOLDER

FORMAT_1_FOLDER = Path("store", "v1")
LEDGER_FILE = STORE_FOLDER / "_ledger.json"
CODE_FOLDER = STORE_FOLDER / "_code"
# The old campaign.json stays here until the end, so that a conversion that is killed can go on.
RECORD_IN_CONVERSION = STORE_FOLDER / "_converting.json"
OLD_KEY = re.compile(r"[0-9a-f]{12}(-\d+)?")  # of a user's method
GENERATOR_MARK = "_generator"  # in a series' name, before the generator's fingerprint


def todays_series(series: str) -> str:
    """Return the series into which an old one's results go."""
    start, has_a_generator, _ = series.partition(GENERATOR_MARK)
    return f"{start.removesuffix('_conditions')}_conditions" if has_a_generator else series
