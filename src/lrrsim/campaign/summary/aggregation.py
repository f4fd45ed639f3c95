"""Adds the stored chunks up into the summary, always in the same order."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from ...files import write_atomically
from ...simulation.design import LATER_KEYS, AnyConfiguration
from ...simulation.tallies import MEASURES, TARGETS, Label, Message, Tally
from ..planning.tasks import chunks_of_use
from ..settings.record import Campaign
from ..store.holdings import Holdings
from ..store.pieces import Block, blocks_of, each_chunk_once

_LABELS = ["study_estimator", "target", "method", "measure"]
_NO_TALLY = Tally((), np.zeros((0, 3)), 0, 0)
_MOST_MESSAGES = 5

Totals = dict[tuple[str, str], Tally]  # by study estimator and family


@dataclass
class Aggregation:
    """Reads a campaign's store, however much of it is there."""

    campaign: Campaign
    cpu_seconds: float = 0.0
    software: set[str] = field(default_factory=set)
    replicates_lacking: int = 0  # counted once for each family and study estimator
    _totals: dict[str, Totals] = field(default_factory=dict)  # by configuration
    _messages: dict[tuple[str, str, str], dict[str, Any]] = field(default_factory=dict)

    def summary(self) -> pd.DataFrame:
        """Of the store. Raises DamageError if a file is not what its index says."""
        campaign, settings = self.campaign, self.campaign.settings
        totals = {each.identity for each in self._configurations}
        parts = set(product(settings.study_estimators, campaign.families))
        pieces = [
            piece
            for piece in Holdings(campaign.store, thorough=True).pieces()
            if piece.key.configuration in totals
            and (piece.key.study_estimator, piece.key.family) in parts
        ]
        # The short chunk comes last, but otherwise this is the order in which parts are stored.
        in_order = sorted(each_chunk_once(pieces), key=lambda x: (x[0].key[:3], -x[0].key.size))
        self.replicates_lacking = len(totals) * len(parts) * settings.replications
        for piece, chunks in in_order:
            of_use = chunks_of_use(piece, settings)
            if wanted := range(max(chunks.start, of_use.start), min(chunks.stop, of_use.stop)):
                for block in blocks_of(piece, wanted):
                    self.add(block)
        return self.table()

    @cached_property
    def _configurations(self) -> list[AnyConfiguration]:
        return list(self.campaign.settings.grid.configurations())

    def table(self) -> pd.DataFrame:
        totals = [self._totals.get(each.identity, {}) for each in self._configurations]
        return _tabulate(self.campaign, self._configurations, totals)

    def commonest_messages(self) -> list[dict[str, Any]]:
        """Of each extra method's errors, and of its warnings, with a place where each occurred."""
        ranked = sorted(self._messages.items(), key=lambda item: -item[1]["times"])
        commonest = []
        for method, kind in product(self.campaign.extra_methods, ("error", "warning")):
            its_own = [message for key, message in ranked if key[:2] == (method.fingerprint, kind)]
            commonest += [{"method": method.name, **each} for each in its_own[:_MOST_MESSAGES]]
        return commonest

    def add(self, block: Block) -> None:
        """The blocks of one key must come in order."""
        totals = self._totals.setdefault(block.key.configuration, {})
        for message in map(Message._make, block.messages):
            place = {
                "study_estimator": block.key.study_estimator,
                "values": json.loads(block.description),
            }
            first = message._asdict() | place | {"times": 0}
            entry = self._messages.setdefault((block.key.family, *message.gist), first)
            entry["times"] += message.times
        self.cpu_seconds += block.cost.share
        self.software.add(block.software)
        self.replicates_lacking -= len(block.sums) * block.key.size
        part = block.key.study_estimator, block.key.family
        replications, left_out, _ = block.sums[:, -1].sum(axis=0)
        totals[part] = totals.get(part, _NO_TALLY).with_chunks(
            block.labels[:-1], block.sums[:, :-1], int(replications), int(left_out)
        )


def _in_order(labels: Iterable[Label]) -> tuple[Label, ...]:
    """By target, then by measure; methods keep their order."""
    return tuple(sorted(labels, key=lambda x: (TARGETS.index(x[0]), MEASURES.index(x[2]))))


def _tabulate(
    campaign: Campaign, configurations: list[AnyConfiguration], totals: list[Totals]
) -> pd.DataFrame:
    # Where no replicate was usable, a user's method was never called, yet it gets its rows.
    blanks = {}
    for family in campaign.families:
        seen = dict.fromkeys(t.labels for by in totals for (_, f), t in by.items() if f == family)
        labels = _in_order(dict.fromkeys(label for labels in seen for label in labels))
        blanks[family] = Tally(labels, np.zeros((len(labels), 3)), 0, 0)

    parts = [(e, f) for e in campaign.settings.study_estimators for f in campaign.families]
    label_rows = [(e, *label) for e, family in parts for label in blanks[family].labels]
    ends = np.cumsum([len(blanks[family].labels) for _, family in parts])
    places: list[int] = []
    label_places: list[int] = []
    numbers = [_NO_TALLY.measures()]
    for place, by_part in enumerate(totals):
        for part, end in zip(parts, ends, strict=True):
            if part in by_part:
                blank = blanks[part[1]]
                numbers.append((blank + by_part[part]).measures())
                places += [place] * len(blank.labels)
                label_places += range(end - len(blank.labels), end)

    blocks = [
        pd.DataFrame([each.columns() for each in configurations]).iloc[places],
        pd.DataFrame(label_rows, columns=_LABELS, dtype="str").iloc[label_places],
        pd.DataFrame({name: np.concatenate([n[name] for n in numbers]) for name in numbers[0]}),
    ]
    table = pd.concat([block.reset_index(drop=True) for block in blocks], axis=1)
    if campaign.generator:
        return table
    # Keys that the grid gained go last, so that no column of an earlier release has moved.
    later = [name for name in table.columns if name.removesuffix("_pattern") in LATER_KEYS]
    return table[[*table.columns.drop(later), *later]]


def write_summary(summary: pd.DataFrame, path: Path) -> None:
    """As Parquet if the name ends so, and otherwise as CSV with every digit."""
    table = pa.Table.from_pandas(summary, preserve_index=False).replace_schema_metadata()
    sink = pa.BufferOutputStream()
    if path.suffix == ".parquet":
        pyarrow.parquet.write_table(table, sink)
    else:
        # No cell needs quotes: a method's name is an identifier, and a parameter's words are plain.
        sink.write(f"{','.join(summary.columns)}\n".encode())
        options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
        pyarrow.csv.write_csv(table, sink, options)
    write_atomically(path, sink.getvalue().to_pybytes())
