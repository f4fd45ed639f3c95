"""The names of the summary's own columns. All its other columns are conditions."""

from collections.abc import Collection

STUDY_ESTIMATOR, TARGET, METHOD, MEASURE = "study_estimator", "target", "method", "measure"
LABELS = (STUDY_ESTIMATOR, TARGET, METHOD, MEASURE)
NUMBERS = ("value", "mcse", "replications", "failures", "studies_left_out")
DIFFERENCES = ("difference", "difference_mcse")
# By these a summary describes itself. It has those after the first three only where they apply.
DESCRIPTIONS = (
    *("level", "truth", "null_value"),
    *("built_in_measure", "difference_from", "on_failure", "replicates_used", "common_draws"),
)
RESERVED = {*LABELS, *NUMBERS, *DIFFERENCES, "replicate", *(f"{name}_" for name in DESCRIPTIONS)}


def name_when_writing(description: str, conditions: Collection[str]) -> str:
    """Return the name of a describing column. It ends in _ if a condition has the usual one."""
    return f"{description}_" if description in conditions else description


def names_when_reading(columns: Collection[str]) -> dict[str, str]:
    """Return the name of each describing column that a summary has."""
    if "level" not in columns:  # it has none of them, so one called `truth` is a condition
        return {}
    names = {name: f"{name}_" if f"{name}_" in columns else name for name in DESCRIPTIONS}
    return {description: name for description, name in names.items() if name in columns}
