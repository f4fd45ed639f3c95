"""`Names` says what readers see for each key, value, target, method and measure."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..results.shown import Catalogue
from ..simulation.design import value_text
from ..simulation.measures import REJECTION
from ..study.campaign import CampaignSpec
from ..study.settings.columns import MEASURE, METHOD, STUDY_ESTIMATOR, TARGET
from ..study.settings.terms import BUILT_IN_TERMS, NO_TERMS, Terms
from ..text import percent

_OUR_KEYS = {
    METHOD: "Method",
    TARGET: "Target",
    MEASURE: "Measure",
    STUDY_ESTIMATOR: "study estimator",
}
_LONGEST_NUMBER_SHOWN = 13  # a longer one, such as a third, is cut to six digits


@dataclass(frozen=True)
class Names:
    """The user's `labels`, and else the design's terms, and else the names themselves."""

    labels: Mapping[str, str] = field(default_factory=dict)
    terms: Terms = NO_TERMS
    measures: Catalogue = field(default_factory=Catalogue)
    baseline: str | None = None

    @classmethod
    def of(cls, spec: CampaignSpec) -> "Names":
        """Return the names of a campaign."""
        settings = spec.settings
        return cls(settings.labels, settings.grid.terms, Catalogue.of(spec), settings.baseline)

    def symbol(self, name: str) -> str:
        """Return the short name of a key or a target, such as "λ"."""
        return self.labels.get(name, self.terms.symbols.get(name) or _OUR_KEYS.get(name, name))

    def title(self, key: str) -> str:
        """Return the long name of a key, such as "Overall effect, λ"."""
        return self.labels.get(key, self.terms.titles.get(key) or self.symbol(key))

    def value(self, value: Any) -> str:
        """Return the text for one value of a condition. Only a long number can have a label."""
        if isinstance(value, float) and len(repr(value)) > _LONGEST_NUMBER_SHOWN:
            return self.labels.get(f"{value:.6g}", f"{value:.6g}")
        if isinstance(value, str | tuple | bool) and value_text(value) in self.labels:
            return self.labels[value_text(value)]
        return short_text(value, self.terms)

    def value_of(self, key: str, value: Any) -> str:
        """Return the text for one value of any key, be that a method, a target or a measure."""
        namers = {METHOD: self.method, TARGET: self.symbol, MEASURE: self.measure}
        return namers.get(key, self.value)(value)

    def phrase(self, key: str, *values: Any) -> str:
        """Return a text such as "K = 5, 10" or "normal data". A method's name stands alone."""
        text = ", ".join(self.value_of(key, value) for value in values)
        if key in (METHOD, TARGET, MEASURE):
            return text
        if key in self.terms.phrases and key not in self.labels:
            return self.terms.phrases[key].format(text)
        return f"{self.symbol(key)} = {text}"

    def phrases(self, values: Mapping[str, Any]) -> str:
        """Return a text such as "K = 5, n = 10"."""
        return ", ".join(self.phrase(key, value) for key, value in values.items())

    def method(self, name: str) -> str:
        """Return a method's name for a legend."""
        return self.labels.get(name, name)

    def measure(self, name: str) -> str:
        """Return a measure's name for an axis or a menu, such as "Mean squared error"."""
        shown = self.measures.look_up(name)
        if name in self.labels:
            return self.labels[name]
        if shown.is_difference:
            return self._less_the_baselines(self.measure(self._without_difference(name)))
        title = self.labels.get(shown.part, shown.row.title)
        if (
            shown.kind == REJECTION
            and shown.level
            and (shown.measure, shown.level) != (REJECTION, self.measures.level)
        ):
            return f"{title} at α = {1 - shown.level:.6g}"
        return title

    def subject(self, target: str, measure: str) -> str:
        """Return a title such as "Coverage of 95% intervals for λ"."""
        shown = self.measures.look_up(measure)
        if shown.is_difference:
            return self._less_the_baselines(self.subject(target, self._without_difference(measure)))
        level = f"{percent(shown.level)} " if shown.level else ""
        links = {
            "intervals": f"of {level}intervals for",
            "estimators": "of estimators of",
            None: "for",
        }
        return f"{self.measure(measure)} {links[shown.row.subject]} {self.symbol(target)}"

    def _without_difference(self, name: str) -> str:
        return self.measures.name_of(self.measures.look_up(name)._replace(is_difference=False))

    def _less_the_baselines(self, text: str) -> str:
        return f"{text}, less that of {self.method(self.baseline or 'the baseline')}"


def built_in_names(level: float | None = None) -> Names:
    """Return the names of the built-in design, without any labels."""
    return Names(terms=BUILT_IN_TERMS, measures=Catalogue(level))


def short_text(value: Any, terms: Terms = BUILT_IN_TERMS) -> str:
    """Return a short text that differs for different values. A pattern of sizes reads 10/20/40."""
    if isinstance(value, tuple):
        parts = list(map(short_text, value))
        text = terms.pattern_separator.join(parts)
        if len(text) <= terms.longest_pattern:
            return text
        digest = hashlib.sha256(text.encode()).hexdigest()[:6]
        return terms.pattern_separator.join([*parts[:2], "…", digest])
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return str(value)
