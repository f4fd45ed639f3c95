"""Adds the stored chunks up into the summary, always in the same order."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from ..files import write_atomically
from ..simulation.design import Configuration
from ..simulation.tallies import MEASURES, TARGETS, Label, Tally
from .chunk_format import Decoder
from .record import Campaign
from .store import ChunkFile, Store

_LABELS = ["study_estimator", "target", "method", "measure"]
_NO_TALLY = Tally((), np.zeros((0, 3)), 0, 0)

Totals = dict[tuple[str, str], Tally]  # by study estimator and family


@dataclass
class Aggregation:
    """Reads a campaign's store, however much of it is there."""

    campaign: Campaign
    cpu_seconds: float = 0.0
    software: set[str] = field(default_factory=set)
    chunks_lacking: int = 0
    _decoders: dict[str, Decoder] = field(default_factory=dict)

    def summary(self) -> pd.DataFrame:
        store = Store(self.campaign)
        configurations = list(self.campaign.settings.grid.configurations())
        totals = [self._add_up(store, configuration) for configuration in configurations]
        return _tabulate(self.campaign, configurations, totals)

    def _add_up(self, store: Store, configuration: Configuration) -> Totals:
        totals: Totals = {}

        def add(file: ChunkFile) -> None:
            tallies, about = self._decoders.setdefault(file.family, Decoder()).decode(file.content)
            self.cpu_seconds += about["cpu_seconds"]
            self.software.add(about["software"])
            for estimator in file.study_estimators:
                key, tally = (estimator, file.family), tallies[estimator]
                totals[key] = totals[key] + tally if key in totals else tally

        inventory = store.inventory(configuration, add)
        self.chunks_lacking += sum(chunks for chunks, _, _ in inventory.work_left())
        return totals


def _in_order(labels: Iterable[Label]) -> tuple[Label, ...]:
    """By target, then by measure; methods keep their order."""
    return tuple(sorted(labels, key=lambda x: (TARGETS.index(x[0]), MEASURES.index(x[2]))))


def _tabulate(
    campaign: Campaign, configurations: list[Configuration], totals: list[Totals]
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
    return pd.concat([block.reset_index(drop=True) for block in blocks], axis=1)


def write_summary(summary: pd.DataFrame, path: Path) -> None:
    """As Parquet if the name ends so, and otherwise as CSV with every digit."""
    table = pa.Table.from_pandas(summary, preserve_index=False).replace_schema_metadata()
    sink = pa.BufferOutputStream()
    if path.suffix == ".parquet":
        pyarrow.parquet.write_table(table, sink)
    else:
        # No cell needs quotes: a method's name is a Python identifier.
        sink.write(f"{','.join(summary.columns)}\n".encode())
        options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
        pyarrow.csv.write_csv(table, sink, options)
    write_atomically(path, sink.getvalue().to_pybytes())
