"""Which study each row belongs to."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from ...errors import InputError
from ...text import counted, listed
from .cells import Sheet, label_key
from .headings import words
from .numbers import is_missing

# Rows of one paper are alike even if it reports several experiments, so papers come first.
_PAPERS = ("paper", "article")
_STUDIES = ("study", "studies", "studlab", "slab")
_CITATIONS = (
    *("publication", "pub", "reference", "references", "ref", "citation", "doi"),
    *("literature", "文献", "参考文献"),
)
_AUTHOR_AND_YEAR = ("authoryear", "authorsyear", "authoryr", "firstauthoryear")
_AUTHORS = ("author", "authors", "firstauthor", "leadauthor")
_LAST_RESORTS = ("title", "papertitle", "articletitle", "source", "label")
_NAMING = {"id", "no", "nr", "num", "number", "code", "name", "key", "label", "unique", "and"}
_NAMING |= {"identifier"}
_DITTO = {"ditto", "idem", "ibid", "ibid.", '"', "〃", "同上"}
_UNNAMED = re.compile(r"(?i)unknown|unspecified|not (known|given|stated|available)")
_YEARS = re.compile(r"(pub|publ|publication)?(year|yr)(pub|published|publication|print|online)?")
_PLACE_IN_A_PAPER = re.compile(r"(fig|tab|text|suppl|appendix|raw|author|p\.|page)", re.IGNORECASE)


@dataclass
class Clusters:
    """Without a study column, `labels` are all blank and every row is a study of its own."""

    labels: list[str]
    column: str | None = None
    alternatives: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def count(self) -> int:
        return len({label_key(label) for label in set(self.labels) if label})

    @property
    def has_repeats(self) -> bool:
        return self.count < sum(map(bool, self.labels))


def find_clusters(sheet: Sheet, choice: str | None, labels: Sequence[int] = ()) -> Clusters:
    """`choice` is "auto", "none" or None, a column, or two columns as "author+year".

    `labels` are columns that the user gave as the rows' names, which may be those of studies.
    """
    if choice is None or sheet.means_none(choice):
        return Clusters([""] * len(sheet.places))
    if choice != "auto":
        chosen = _read_labels(sheet, sheet.places_of(choice, "the study"))
        if not chosen.count:
            raise InputError(f"The study column {chosen.column!r} is empty. Name another.")
        return chosen

    found = [(_read_labels(sheet, at), is_weak) for at, is_weak in _candidates(sheet, labels)]
    found = [(clusters, is_weak) for clusters, is_weak in found if clusters.count]
    if not found:
        return find_clusters(sheet, None)
    # A "study" that only numbers the rows gives way to a citation that repeats.
    repeating = (c for c, is_weak in found if not is_weak and c.count > 1 and c.has_repeats)
    best = found[0][0] if _is_paper(found[0][0]) else next(repeating, found[0][0])
    best.alternatives = [
        f"{other.column} ({counted(other.count, 'label')})"
        for other, _ in found
        if other is not best
    ]
    return best


def _subject(name: str) -> str:
    """ "Study_ID", "studyid" and "Name of study" are all about a study."""
    subject = "".join([word for word in words(name) if word not in _NAMING] or words(name))
    return re.sub(r"^id|(id|no|name|number|code)$", "", subject)


def _is_paper(clusters: Clusters) -> bool:
    return _subject(clusters.column or "") in _PAPERS and clusters.count > 1


def _candidates(sheet: Sheet, labels: Sequence[int]) -> Iterator[tuple[list[int], bool]]:
    """The likeliest first, each with whether it is taken only for want of any other."""
    subjects = [_subject(name) for name in sheet.header]

    def named(*wanted: str) -> list[int]:
        return [place for place, subject in enumerate(subjects) if subject in wanted]

    def texts(place: int) -> list[str]:
        return [str(cell) for cell in sheet.sample(place)]

    def mostly(pattern: str | re.Pattern[str], place: int) -> bool:
        return 2 * sum(bool(re.match(pattern, text)) for text in texts(place)) > len(texts(place))

    seen = set()
    for place in (*named(*_PAPERS), *named(*_STUDIES), *named(*_CITATIONS, *_AUTHOR_AND_YEAR)):
        seen.add(place)
        # A "reference" may be the control's mean, and a "publication" a yes or no.
        if subjects[place] not in _CITATIONS or not mostly(r"(?i)(\d*[.,]\d+|yes|no|y|n)$", place):
            yield [place], False
    years = [
        place
        for place, subject in enumerate(subjects)
        if _YEARS.fullmatch(subject) and mostly(r"(1[89]|20)\d\d", place)
    ]
    years.sort(key=lambda place: subjects[place] in ("year", "yr"))  # that may be of sampling
    for place in named(*_AUTHORS):
        seen.add(place)
        has_year = mostly(r".*(1[89]|20)\d\d", place)
        yield [place, *years[: not has_year]], not (years or has_year)
    bare = [at for at, name in enumerate(sheet.header) if words(name) in (["id"], ["identifier"])]
    bare = [at for at in bare if 1 < len(set(texts(at))) < len(texts(at))]  # or it numbers the rows
    for place in dict.fromkeys([*labels, *bare, *named(*_LAST_RESORTS)]):
        if place not in seen and not mostly(_PLACE_IN_A_PAPER, place):
            yield [place], True


def _names_nothing(label: str) -> bool:
    return is_missing(label) or label.lower() in _DITTO or bool(_UNNAMED.fullmatch(label))


def _read_labels(sheet: Sheet, places: list[int]) -> Clusters:
    """A blank under a label belongs to it, as merged cells leave them, unless labels repeat."""
    labels, filled, above = [], [], [""] * len(places)
    columns = [sheet.texts(place) for place in places]
    are_written_out = any(
        one == other and not _names_nothing(one) for one, other in pairwise(columns[0])
    )
    for where, *cells in zip(sheet.places, *columns, strict=True):
        parts = ["" if _names_nothing(x) else x for x in cells]
        is_merged = cells[0].lower() in _DITTO or not (cells[0] or are_written_out)
        if is_merged or (parts[0] and label_key(parts[0]) == label_key(above[0])):
            if not all(parts) and above[0]:
                filled.append(where)
            parts = [part or earlier for part, earlier in zip(parts, above, strict=True)]
        labels.append(" ".join(parts).strip() if parts[0] else "")
        above = parts

    name = "+".join(sheet.header[place] or f"#{place + 1}" for place in places)
    clusters = Clusters(labels, name)
    if filled:
        text = (
            f"{counted(len(filled), 'row')} with a blank {name!r} went to the study "
            f"above, as if its cells were merged: {listed(sheet.place_word, filled, 6)}."
        )
        clusters.notes.append(text)
    return clusters
