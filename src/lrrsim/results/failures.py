"""failures.csv, which lists failed fits so that each can be replayed, and the methods' messages."""

import csv
import io
import json
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..simulation.design import AnyConfiguration, value_text
from ..simulation.estimates import Estimates
from ..simulation.messages import KINDS, MISSING, Message, merge_similar
from ..spreadsheets.writing import as_plain_text
from ..store.blocks import Block
from ..study.campaign import Campaign, Family
from . import MOST_FAILURES_LISTED

_MOST_MESSAGES = 5
_NO_VALUE = "It gave no value."
_ONLY_COUNTED = (
    "The store has only the number of these failures. To list them, set keep_estimates: true."
)

_Failure = tuple[int, str, str]  # a replicate from 1, its method, and what that lacks in words


class FailureList:
    """The failed fits of a campaign, to which each chunk that has any is added in order."""

    def __init__(self, campaign: Campaign) -> None:
        self._campaign = campaign
        self._rows: dict[tuple[str, str, str], list[tuple[Any, str]]] = defaultdict(list)

    def __len__(self) -> int:
        return sum(map(len, self._rows.values()))

    def add(self, blocks: Sequence[Block], family: Family, estimates: Estimates | None) -> None:
        """Add the failures in one chunk's blocks, which hold either sums or those estimates."""
        key = blocks[0].key
        messages = [message for block in blocks for message in block.messages]
        if estimates is None:
            failures = self._noted_beside_sums(messages, family)
        else:
            failures = self._among_estimates(estimates, blocks[0].first_replicate, family)
        errors = [each for each in messages if each.kind in ("error", "timeout")]
        warnings = [each for each in messages if each.kind == "warning"]
        # An error says more than a warning. A text is that of the chunk's first of its kind.
        said = {
            replicate: message
            for message in merge_similar(warnings) + merge_similar(errors)
            for replicate in message.replicates
        }
        for replicate, method, lack in failures:
            rows = self._rows[key.configuration, key.study_estimator, method]
            message = said.get(replicate)
            text = lack
            if message:
                is_a_warning = message.kind == "warning"
                text = f"{lack} It warned: {message.text}" if is_a_warning else message.text
            if len(rows) < MOST_FAILURES_LISTED and (replicate or ("", text) not in rows):
                rows.append((replicate or "", text))

    def _noted_beside_sums(self, messages: list[Message], family: Family) -> Iterator[_Failure]:
        noted = [message for message in messages if message.kind == MISSING]
        for message in sorted(noted, key=lambda message: message.replicate):
            for method in message.text.splitlines() or self._campaign.methods_of(family):
                if family.function or method in family.chosen_methods:
                    yield from (
                        (x, method, _NO_VALUE) for x in message.replicates[:MOST_FAILURES_LISTED]
                    )
        if not noted:
            yield 0, family.name, _ONLY_COUNTED

    def _among_estimates(self, given: Estimates, first: int, family: Family) -> Iterator[_Failure]:
        trial = self._campaign.trial_of(family.function)
        always = [label for label in trial.labels if label not in trial.occasional_labels]
        labels = [
            x for x in dict.fromkeys([*given.labels, *always]) if x.method and family.shows(x)
        ]
        is_missing = np.isnan(given.reindex(tuple(labels)).values)
        for method in dict.fromkeys(label.method for label in labels):
            rows = [row for row, label in enumerate(labels) if label.method == method]
            failed = np.flatnonzero(is_missing[rows].any(axis=0))
            for position in failed[:MOST_FAILURES_LISTED].tolist():
                lacking = [labels[row] for row in rows if is_missing[row, position]]
                names = dict.fromkeys(x.target + _SUFFIXES.get(x.name, "") for x in lacking)
                text = f"It gave no value for {', '.join(names)}."
                yield first + position + 1, method, text if len(lacking) < len(rows) else _NO_VALUE

    def as_csv(self, configurations: Sequence[AnyConfiguration]) -> str:
        """Return the file's text, with the configurations in that order."""
        settings = self._campaign.settings
        has_estimators = len(settings.study_estimators) > 1
        keys = [*settings.grid.axes, *["study_estimator"] * has_estimators]
        file = io.StringIO()
        writer = csv.writer(file, lineterminator="\n")
        message = "message_" if "message" in keys else "message"
        writer.writerow([*keys, "method", "replicate", message])
        place = {each.identity: index for index, each in enumerate(configurations) if self._rows}
        for key in sorted(self._rows, key=lambda key: (place[key[0]], *key[1:])):
            identity, estimator, method = key
            values = list(map(value_text, configurations[place[identity]].values.values()))
            values += [estimator] * has_estimators
            for replicate, text in self._rows[key]:
                writer.writerow([*values, method, replicate, as_plain_text(text)])
        return file.getvalue()


_SUFFIXES = {"lower": "_interval", "upper": "_interval", "se": "_se", "p": "_p"}


class MessageCounts:
    """The errors and warnings of the user's methods. Similar ones are counted together."""

    def __init__(self, campaign: Campaign) -> None:
        self._campaign = campaign
        self._by_template: dict[tuple[str, str], dict[str, dict[str, Any]]] = defaultdict(dict)
        self._fits_with_warnings = Counter[str]()

    def add(self, blocks: Sequence[Block], family: Family) -> None:
        """Count the messages in one chunk's blocks, and remember where each first occurred."""
        messages = merge_similar(message for block in blocks for message in block.messages)
        warned = {x for each in messages if each.kind == "warning" for x in each.replicates}
        self._fits_with_warnings[family.name] += len(warned)
        for message in messages:
            by_template = self._by_template[family.key, message.kind]
            if message.kind in KINDS and message.template not in by_template:
                by_template[message.template] = {
                    "kind": message.kind,
                    "text": message.text,
                    "times": 0,
                    "replicate": message.replicate,
                    "study_estimator": blocks[0].key.study_estimator,
                    "values": json.loads(blocks[0].description),
                }
            if message.kind in KINDS:
                by_template[message.template]["times"] += message.times

    @property
    def fits_with_warnings(self) -> dict[str, int]:
        """Return how many fits of each method gave any warning, for the methods that have some."""
        counts = {x.name: self._fits_with_warnings[x.name] for x in self._campaign.extra_methods}
        return {name: count for name, count in counts.items() if count}

    def commonest(self) -> list[dict[str, Any]]:
        """Return each method's commonest messages of each kind, with a place for each."""
        commonest = []
        for method in self._campaign.extra_methods:
            for kind in KINDS:
                messages = self._by_template[method.fingerprint, kind].values()
                ranked = sorted(messages, key=lambda message: -message["times"])
                commonest += [{"method": method.name, **each} for each in ranked[:_MOST_MESSAGES]]
        return commonest
