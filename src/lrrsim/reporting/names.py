"""`Names` says what readers see for each key, value, target, method and measure."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..campaign.settings.keys import Settings
from ..simulation.design import value_text
from ..text import percent
from .topics import DIFFERENCE_SUFFIX, look_up

_PAPERS_SYMBOLS = {"lrr": "λ", "tau2": "τ²", "k": "K", "missing_sd": "missing SD"}
_PAPERS_TITLES = {
    "lrr": "Overall effect, λ",
    "tau2": "Between-study variance, τ²",
    "k": "Number of studies, K",
    "n": "Study size, n",
    "within_share": "Share of τ² within studies",
    "missing_sd": "Share of rows without SDs",
}
_LONGEST_PATTERN_SHOWN = 18  # characters
_LONGEST_NUMBER_SHOWN = 13  # a longer one, such as a third, is cut to six digits


@dataclass(frozen=True)
class Names:
    """These are the user's `labels`, and else the paper's symbols or the study's own names."""

    labels: Mapping[str, str] = field(default_factory=dict)
    in_own_terms: bool = False
    level: float = 0.95
    baseline: str | None = None

    @classmethod
    def of(cls, settings: Settings) -> "Names":
        """Return the names of a campaign."""
        in_own_terms = settings.conditions is not None
        return cls(settings.labels, in_own_terms, settings.level, settings.baseline)

    def symbol(self, name: str) -> str:
        """Return the short name of a key or a target, such as "λ"."""
        if name in self.labels or self.in_own_terms:
            return self.labels.get(name, name)
        return _PAPERS_SYMBOLS.get(name, name.replace("_", " "))

    def title(self, key: str) -> str:
        """Return the long name of a key, such as "Overall effect, λ"."""
        if key in self.labels or self.in_own_terms:
            return self.symbol(key)
        return _PAPERS_TITLES.get(key, self.symbol(key))

    def value(self, value: Any) -> str:
        """Return the text for one value of a key. Of numbers, only a long one can have a label."""
        if isinstance(value, float) and len(repr(value)) > _LONGEST_NUMBER_SHOWN:
            return self.labels.get(f"{value:.6g}", f"{value:.6g}")
        if isinstance(value, str | tuple | bool) and value_text(value) in self.labels:
            return self.labels[value_text(value)]
        if isinstance(value, tuple) and self.in_own_terms:
            return value_text(value)
        return short_text(value)

    def phrase(self, key: str, *values: Any) -> str:
        """Return a text such as "K = 5, 10" or "normal data"."""
        text = ", ".join(map(self.value, values))
        if key == "distribution" and not (self.in_own_terms or key in self.labels):
            return f"{text} data"
        return f"{self.symbol(key)} = {text}"

    def phrases(self, values: Mapping[str, Any]) -> str:
        """Return a text such as "K = 5, n = 10"."""
        return ", ".join(self.phrase(key, value) for key, value in values.items())

    def method(self, name: str) -> str:
        """Return a method's name for a legend."""
        return self.labels.get(name, name)

    def measure(self, measure: str) -> str:
        """Return a measure's name for an axis or a menu, such as "Mean squared error"."""
        if measure in self.labels:
            return self.labels[measure]
        if measure.endswith(DIFFERENCE_SUFFIX):
            return self._less_the_baselines(self.measure(measure.removesuffix(DIFFERENCE_SUFFIX)))
        return look_up(measure).title

    def subject(self, target: str, measure: str) -> str:
        """Return a title such as "Coverage of 95% intervals for λ"."""
        if measure.endswith(DIFFERENCE_SUFFIX):
            plain_subject = self.subject(target, measure.removesuffix(DIFFERENCE_SUFFIX))
            return self._less_the_baselines(plain_subject)
        links = {
            "intervals": f"of {percent(self.level)} intervals for",
            "estimators": "of estimators of",
            None: "for",
        }
        return f"{self.measure(measure)} {links[look_up(measure).subject]} {self.symbol(target)}"

    def _less_the_baselines(self, text: str) -> str:
        return f"{text}, less that of {self.method(self.baseline or 'the baseline')}"


PAPERS_NAMES = Names()


def short_text(value: Any) -> str:
    """Return a short text that differs for different values. A pattern of sizes reads 10/20/40."""
    if isinstance(value, tuple):
        text = "/".join(map(short_text, value))
        if len(text) <= _LONGEST_PATTERN_SHOWN:
            return text
        return f"{value[0]}/{value[1]}/…/{hashlib.sha256(text.encode()).hexdigest()[:6]}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return str(value)
