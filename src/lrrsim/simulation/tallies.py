"""Performance measures as sums, which chunks add up without keeping any sample.

Every measure is the mean of a score. A tally keeps that score's count, sum and sum of squares.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Label = tuple[str, str, str]  # target, method, measure

TARGETS = ("tau2", "lrr")
MEASURES = ("bias", "mse", "coverage", "miss_below", "miss_above", "width", "empty")
_SHARES = frozenset({"coverage", "miss_below", "miss_above", "empty"})
_MOST_MESSAGES, _LONGEST_MESSAGE = 10, 300


class Message(NamedTuple):
    """An error or a warning from a user's method."""

    kind: str
    text: str
    times: int  # the replicates that gave it
    replicate: int  # the first of them, from 1

    @property
    def gist(self) -> tuple[str, str]:
        """The same for messages that differ only in their numbers."""
        return self.kind, re.sub(r"-?[\d.]+(e[+-]?\d+)?", "", self.text)


def commonest(messages: Iterable[Message]) -> list[Message]:
    """Each once, errors first."""
    merged: dict[tuple[str, str], Message] = {}
    for message in messages:
        message = message._replace(text=" ".join(message.text.split())[:_LONGEST_MESSAGE])
        first = merged.get(message.gist, message._replace(times=0))
        merged[message.gist] = first._replace(times=first.times + message.times)
    return sorted(merged.values(), key=lambda each: (each.kind, -each.times))[:_MOST_MESSAGES]


@dataclass(frozen=True)
class Tally:
    """The sums of some methods, with one study estimator, over some replicates."""

    labels: tuple[Label, ...]
    sums: NDArray[np.float64]  # a row a label: count, sum and sum of squares of the finite scores
    replications: int
    studies_left_out: int
    messages: tuple[Message, ...] = ()
    seconds: float = 0.0  # that the methods took
    draw_seconds: float = 0.0

    def __add__(self, other: "Tally") -> "Tally":
        counts = other.replications, other.studies_left_out
        return replace(
            self.with_chunks(other.labels, other.sums[None], *counts),
            messages=self.messages + other.messages,
            seconds=self.seconds + other.seconds,
            draw_seconds=self.draw_seconds + other.draw_seconds,
        )

    def with_chunks(
        self, labels: tuple[Label, ...], sums: NDArray[np.float64], replications: int, left_out: int
    ) -> "Tally":
        """Adds them one at a time, so the bits do not depend on how chunks were grouped."""
        if labels == self.labels:
            stack = np.concatenate([self.sums[None], sums])
        else:  # a user's method may return more for some replicates
            row_of = {label: row for row, label in enumerate(dict.fromkeys(self.labels + labels))}
            stack = np.zeros((1 + len(sums), len(row_of), 3))
            stack[0, : len(self.labels)] = self.sums
            stack[1:, [row_of[label] for label in labels]] = sums
            labels = tuple(row_of)
        total = stack.cumsum(axis=0)[-1].copy()
        return Tally(
            labels, total, self.replications + replications, self.studies_left_out + left_out
        )

    def measures(self) -> dict[str, NDArray[np.generic]]:
        """The summary's numbers. Standard errors follow Morris, White and Crowther (2019)."""
        count, total, squares = self.sums.T
        is_share = np.array([measure in _SHARES for _, _, measure in self.labels], dtype=bool)
        with np.errstate(all="ignore"):
            value = total / count
            variance = np.maximum(squares - total * value, 0) / np.where(is_share, count, count - 1)
            mcse = np.where(count > 1, np.sqrt(variance / count), np.nan)
        return {
            "value": value,
            "mcse": mcse,
            "replications": np.full(len(count), self.replications),
            "failures": self.replications - count.astype(np.int64),
            "studies_left_out": np.full(len(count), self.studies_left_out),
        }
