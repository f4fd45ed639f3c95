"""`Summary` is any copy of a summary, such as summary.csv. It needs nothing but its columns."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..simulation.measures import FAILURES, REJECTION
from ..study.settings.columns import (
    DIFFERENCES,
    MEASURE,
    METHOD,
    NUMBERS,
    TARGET,
    names_when_reading,
)
from ..study.settings.scoring import LEAVE_OUT
from ..study.settings.terms import BUILT_IN_TERMS, NO_TERMS
from ..study.settings.values import own_value
from .keys import as_key, in_order_of_the_settings, with_patterns
from .shown import Catalogue, Shown, part_at

AnySummary = pd.DataFrame | str | os.PathLike[str]

# These columns of `Summary.rows` start with _, as no condition can.
TRUTH, NULL_VALUE, USED = "_truth", "_null_value", "_replicates_used"
_NEEDED = (TARGET, METHOD, MEASURE, "value", "mcse", "replications", "failures")
_COLUMNS_OF_THE_BUILT_IN_DESIGN = {"lrr", "tau2", "k", "n", "n_pattern"}


class NothingToShowError(InputError):
    """The summary has no row for what was asked."""


class Summary:
    """A summary's rows, and what its columns say about them.

    Its keys are the conditions, the study estimator, `method`, `target` and `measure`. Each is a
    categorical column of `rows`, with its values in the order in which they are shown.
    """

    def __init__(
        self, names: Sequence[str], column: Callable[[str], pd.Series], level: float | None = None
    ) -> None:
        """Take the columns with those names one at a time, since a summary may be large."""
        missing = [name for name in _NEEDED if name not in names]
        if missing:
            raise InputError(
                f"The summary has no column {', '.join(missing)}. Give what lrrsim.simulate "
                "returns, or a campaign's summary.csv."
            )
        ours = names_when_reading(names)
        numbers = [name for name in names if name in (*NUMBERS, *DIFFERENCES)]
        others = {*numbers, *ours.values()}
        names = [x for x in names if x not in others and x and not x.startswith("Unnamed: ")]
        self.terms = NO_TERMS
        if _COLUMNS_OF_THE_BUILT_IN_DESIGN.issubset(names):
            self.terms = BUILT_IN_TERMS
            names, column = with_patterns(names, column)
        self.keys = list(names)
        columns: dict[str, Any] = {name: as_key(column(name)) for name in self.keys}
        if column(METHOD).dtype != "category":
            columns[METHOD] = in_order_of_the_settings(columns)
        columns |= {name: column(name).to_numpy() for name in numbers}
        for name in (TRUTH, NULL_VALUE, USED):
            known = ours.get(name.removeprefix("_"))
            columns[name] = column(known).to_numpy(float) if known else np.nan
        self.rows = pd.DataFrame(columns, copy=False)
        self._positions = self.rows.groupby(MEASURE, observed=True).indices

        def by(key: str, description: str) -> dict[Any, Any]:
            """Return the value of a describing column for each value of a key."""
            if description not in ours:
                return {}
            firsts = self.rows[key].drop_duplicates()
            return dict(zip(firsts, column(ours[description]).iloc[firsts.index], strict=True))

        if "level" in ours:
            _refuse_mixed_levels(self.rows[MEASURE], column(ours["level"]), level)
        self.catalogue = _catalogue(
            self.values_of(MEASURE), by(MEASURE, "level"), by(MEASURE, "built_in_measure"), level
        )
        baseline = next(iter(by(TARGET, "difference_from").values()), None)
        self.baseline = None if pd.isna(baseline) else str(baseline)
        self.has_common_draws = any(by(TARGET, "common_draws").values())
        self.on_failure = dict.fromkeys(self.values_of(METHOD), LEAVE_OUT) | by(
            METHOD, "on_failure"
        )

    @classmethod
    def of(cls, given: "AnySummary | Summary", level: float | None = None) -> "Summary":
        """Return the summary in a DataFrame or a file, or raise InputError if it is none."""
        if isinstance(given, Summary):
            return given
        if isinstance(given, str | os.PathLike):
            try:
                return cls(*_columns_of_file(Path(given)), level)
            except InputError:
                raise
            except (OSError, ValueError) as error:
                raise InputError(f"Cannot read the summary: {error}. Check the path.") from None
        if not isinstance(given, pd.DataFrame):
            raise InputError(f"The summary should be a DataFrame, not {type(given).__name__}.")
        table = given.rename(columns=str)
        return cls(list(table.columns), table.__getitem__, level)

    def values_of(self, key: str) -> list[Any]:
        """Return every value of a key, in order."""
        return list(self.rows[key].cat.categories)

    def rows_of(self, name: str) -> pd.DataFrame:
        """Return one measure's rows, each with the name under which it is shown as `measure`.

        The measure may also be the failures, a difference, the type I error or the power.
        """
        shown = self.catalogue.look_up(name)
        rows = self._shares_of_failures() if name == FAILURES else self._stored_rows(shown)
        if shown.is_difference:
            rows = rows.assign(value=rows["difference"], mcse=rows["difference_mcse"])
        if shown.kind != REJECTION:
            return rows.assign(
                measure=pd.Categorical.from_codes(np.zeros(len(rows), int), pd.Index([name]))
            )
        pairs = zip(rows[TRUTH].tolist(), rows[NULL_VALUE].tolist(), strict=True)
        parts = np.array([part_at(*pair) for pair in pairs], dtype=str)
        # The type I error comes before the power.
        names = {x: self.catalogue.with_part(name, x) for x in sorted(set(parts), reverse=True)}
        rows = rows.assign(measure=pd.Categorical([names[x] for x in parts], list(names.values())))
        return rows[parts == shown.part] if shown.part else rows

    def _stored_rows(self, shown: Shown) -> pd.DataFrame:
        name = shown.measure
        if name not in self._positions:
            raise NothingToShowError(
                f"The summary has no measure {name}. It has {', '.join(self.values_of(MEASURE))}; "
                "the setting `measures` adds others."
            )
        if shown.is_difference and "difference" not in self.rows:
            raise InputError(f"{self.catalogue.name_of(shown)} needs the setting `baseline`.")
        if shown.is_difference and not shown.row.has_differences:
            raise InputError(
                f"{name} has no difference from the baseline, since it is no mean of a score for "
                "each replicate. Choose one that is, such as bias, mse or coverage."
            )
        return self.rows.iloc[self._positions[name]]

    def _shares_of_failures(self) -> pd.DataFrame:
        """Return each method's share of failed replicates, by the measure that has the most."""
        keys = [key for key in self.keys if key != MEASURE]
        ranked = self.rows.sort_values("failures", kind="stable")
        worst = ranked.drop_duplicates(keys, keep="last").sort_index()
        share = worst["failures"] / worst["replications"]
        mcse = np.sqrt(share * (1 - share) / worst["replications"])
        return worst.assign(value=share, mcse=mcse, failures=0, **{USED: np.nan})


def _catalogue(
    measures: list[str], levels: dict[str, float], kinds: dict[str, str], given_level: float | None
) -> Catalogue:
    stored = {x: Shown(x, kinds.get(x, x), levels.get(x, given_level)) for x in measures}
    # Only a rejection rate can have a level of its own.
    ranked = sorted(stored.values(), key=lambda shown: shown.kind == REJECTION)
    return Catalogue(ranked[0].level if ranked else given_level, stored)


def _refuse_mixed_levels(measures: pd.Series, levels: pd.Series, given_level: float | None) -> None:
    by_measure = pd.Series(levels.to_numpy()).groupby(measures, observed=True)
    if (by_measure.min() < by_measure.max()).any():
        raise InputError(
            "The summary has rows of several levels, which have different nominal values. Choose "
            "those of one level first."
        )
    if given_level is not None and not np.isclose(levels, given_level).any():
        raise InputError(f"level: the summary's own is {levels.iloc[0]:g}. Leave `level` out.")


def _columns_of_file(path: Path) -> tuple[list[str], Callable[[str], pd.Series]]:
    if path.suffix == ".parquet":
        import pyarrow.parquet as pq  # slow to import

        file = pq.ParquetFile(path)
        names = [name for name in file.schema_arrow.names if not name.startswith("__index")]
        return names, lambda name: file.read([name]).column(0).to_pandas()
    # A word may be NA or None, or look like a number, as 007 does.
    options: Any = {"keep_default_na": False, "na_values": ["", "nan"]}
    texts = pd.read_csv(path, dtype=str, usecols=lambda x: x not in NUMBERS, **options)
    words = [
        x for x in texts if any(isinstance(own_value(y), str) for y in texts[x].dropna().unique())
    ]
    table = pd.read_csv(
        path,
        dtype=dict.fromkeys([*words, METHOD, TARGET], str),
        **options,
    )
    return list(table.columns), table.__getitem__
