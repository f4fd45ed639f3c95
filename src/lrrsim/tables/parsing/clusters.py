"""This module finds the study column, and so which study (or cluster) each row belongs to."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

from ...errors import InputError
from ...spreadsheets.numbers import is_missing
from ...text import counted, listed
from . import vocabulary
from .cells import MAX_LISTED_ROWS, Sheet, label_key
from .headings import split_words

_PAPERS = vocabulary.word_set("studies.headings.papers")
_STUDIES = vocabulary.word_set("studies.headings.studies")
_CITATIONS = vocabulary.word_set("studies.headings.citations")
_AUTHOR_AND_YEAR = vocabulary.word_set("studies.headings.author_and_year")
_AUTHORS = vocabulary.word_set("studies.headings.authors")
_IDENTIFIERS = vocabulary.word_set("studies.headings.identifiers")
_LAST_RESORTS = vocabulary.word_set("studies.headings.last_resorts")
_FILLERS = vocabulary.word_set("studies.headings.fillers")
_JOINED_FILLERS = vocabulary.pattern("studies.headings.joined_fillers")
_YEAR_HEADING = vocabulary.pattern("studies.headings.years")
_BARE_YEAR_HEADINGS = vocabulary.word_set("studies.headings.bare_years")

_DITTO = vocabulary.word_set("studies.cells.ditto")
_UNKNOWN = re.compile(vocabulary.pattern("studies.cells.unknown"), re.IGNORECASE)
_NOT_A_CITATION = vocabulary.pattern("studies.cells.not_a_citation") + "$"
_PLACE_IN_A_PAPER = vocabulary.pattern("studies.cells.place_in_a_paper")
_YEAR = r"(1[89]|20)\d\d"


@dataclass
class Clusters:
    """These are the study labels of the rows. A row with a blank label is a study of its own."""

    labels: list[str]  # all blank if there is no study column
    column_name: str | None = None
    alternatives: list[str] = field(default_factory=list)  # other columns that it could have been
    notes: list[str] = field(default_factory=list)
    are_refused: bool = False  # the user said to take the rows as independent

    @property
    def count(self) -> int:
        """Count the different labels."""
        return len({label_key(label) for label in set(self.labels) if label})

    @property
    def has_repeats(self) -> bool:
        """Check whether any label is on more than one row."""
        return self.count < sum(label != "" for label in self.labels)


class _Candidate(NamedTuple):
    """This is a column, or an author's and a year's together, that may name the studies."""

    columns: list[int]
    is_last_resort: bool


def find_clusters(sheet: Sheet, choice: str | None, label_column: int | None = None) -> Clusters:
    """Return each row's study.

    `choice` is "auto", "none" or None, a column's name, or two names as "author+year".
    `label_column` is the one that the user gave as the rows' names, which may be those of studies.
    """
    if choice is None or sheet.means_none(choice):
        return replace(_without_clusters(sheet), are_refused=True)
    if choice == "auto":
        return _detect_clusters(sheet, label_column)
    clusters = _read_labels(sheet, sheet.require_columns(choice, "the study"))
    if clusters.count == 0:
        raise InputError(f"The study column {clusters.column_name!r} is empty. Name another.")
    return clusters


def _without_clusters(sheet: Sheet) -> Clusters:
    return Clusters([""] * len(sheet.row_ids))


def _detect_clusters(sheet: Sheet, label_column: int | None) -> Clusters:
    """Return the labels of the likeliest study column, with the others as its alternatives."""
    found = []
    repeating = []
    for candidate in _candidates(sheet, label_column):
        clusters = _read_labels(sheet, candidate.columns)
        if clusters.count > 0:
            found.append(clusters)
        if clusters.count > 1 and clusters.has_repeats and not candidate.is_last_resort:
            repeating.append(clusters)
    if not found:
        return _without_clusters(sheet)

    best = found[0]
    names_papers = _subject(best.column_name or "") in _PAPERS and best.count > 1
    if repeating and not names_papers:
        # A "study" that only numbers the rows gives way to a citation that repeats.
        best = repeating[0]
    best.alternatives = [
        f"{other.column_name} ({counted(other.count, 'label')})"
        for other in found
        if other is not best
    ]
    return best


def _subject(name: str) -> str:
    """Return what a column names, such as "study" for "Study_ID", "studyid" or "Name of study"."""
    words = split_words(name)
    telling_words = [word for word in words if word not in _FILLERS]
    return re.sub(_JOINED_FILLERS, "", "".join(telling_words or words))


def _candidates(sheet: Sheet, label_column: int | None) -> Iterator[_Candidate]:
    """Yield the columns that may name the studies, the likeliest first."""
    subjects = [_subject(name) for name in sheet.header]

    def columns_about(wanted: Collection[str]) -> list[int]:
        return [column for column in sheet.columns if subjects[column] in wanted]

    studies = columns_about(_PAPERS) + columns_about(_STUDIES)
    studies += columns_about(_CITATIONS | _AUTHOR_AND_YEAR)
    for column in studies:
        if subjects[column] in _CITATIONS and _most_cells_match(sheet, column, _NOT_A_CITATION):
            continue
        yield _Candidate([column], is_last_resort=False)

    authors = columns_about(_AUTHORS)
    year = _find_year_column(sheet, subjects)
    for column in authors:
        if _most_cells_match(sheet, column, f".*{_YEAR}"):
            yield _Candidate([column], is_last_resort=False)
        elif year is not None:
            yield _Candidate([column, year], is_last_resort=False)
        else:
            yield _Candidate([column], is_last_resort=True)

    last_resorts = [] if label_column is None else [label_column]
    last_resorts += [column for column in sheet.columns if _is_repeating_id(sheet, column)]
    last_resorts += columns_about(_LAST_RESORTS)
    for column in dict.fromkeys(last_resorts):
        is_new = column not in studies and column not in authors
        if is_new and not _most_cells_match(sheet, column, _PLACE_IN_A_PAPER):
            yield _Candidate([column], is_last_resort=True)


def _find_year_column(sheet: Sheet, subjects: Sequence[str]) -> int | None:
    """Return the column that is likeliest to hold the year of publication."""
    years = [
        column
        for column in sheet.columns
        if re.fullmatch(_YEAR_HEADING, subjects[column]) and _most_cells_match(sheet, column, _YEAR)
    ]
    # A bare "year" may be that of sampling, so any fuller name comes first.
    years.sort(key=lambda column: subjects[column] in _BARE_YEAR_HEADINGS)
    return years[0] if years else None


def _is_repeating_id(sheet: Sheet, column: int) -> bool:
    """Check whether a column is called just "ID", and does more than number the rows."""
    if " ".join(split_words(sheet.header[column])) not in _IDENTIFIERS:
        return False
    texts = [str(cell) for cell in sheet.sample(column)]
    return 1 < len(set(texts)) < len(texts)


def _most_cells_match(sheet: Sheet, column: int, pattern: str) -> bool:
    """Check whether over half of a column's cells start with the pattern, in any letter case."""
    cells = sheet.sample(column)
    matching = [cell for cell in cells if re.match(pattern, str(cell), re.IGNORECASE)]
    return 2 * len(matching) > len(cells)


def _is_placeholder(label: str) -> bool:
    """Check whether a label names no study, as a blank, "NA", "ditto" or "unknown" does."""
    return is_missing(label) or label.lower() in _DITTO or bool(_UNKNOWN.fullmatch(label))


def _read_labels(sheet: Sheet, columns: list[int]) -> Clusters:
    """Return each row's label, joined from those columns.

    Merged cells leave blanks under a label, so a blank belongs to the study above it. That does
    not hold in a table that writes its labels out on consecutive rows.
    """
    texts_by_column = [sheet.texts(column) for column in columns]
    labels_are_written_out = any(
        upper == lower and not _is_placeholder(upper)
        for upper, lower in pairwise(texts_by_column[0])
    )
    labels = []
    filled_rows = []
    parts_above = [""] * len(columns)
    for row_id, *cells in zip(sheet.row_ids, *texts_by_column, strict=True):
        parts = ["" if _is_placeholder(cell) else cell for cell in cells]
        is_ditto = cells[0].lower() in _DITTO
        is_merged = cells[0] == "" and not labels_are_written_out
        is_repeat = parts[0] != "" and label_key(parts[0]) == label_key(parts_above[0])
        if is_ditto or is_merged or is_repeat:
            if "" in parts and parts_above[0]:
                filled_rows.append(row_id)
            parts = [part or above for part, above in zip(parts, parts_above, strict=True)]
        labels.append(" ".join(parts).strip() if parts[0] else "")
        parts_above = parts

    name = "+".join(map(sheet.display_name, columns))
    clusters = Clusters(labels, name)
    if filled_rows:
        clusters.notes.append(
            f"{counted(len(filled_rows), 'row')} with a blank {name!r} went to the study above, "
            f"as if its cells were merged: {listed(sheet.row_noun, filled_rows, MAX_LISTED_ROWS)}."
        )
    return clusters
