"""Rows that sum up other rows, as the last line of a spreadsheet often does."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...methods.arms import Floats, Integers
from ..parsing import vocabulary
from ..parsing.cells import Mask, label_key
from ..parsing.headings import normalize_case
from .parsed_table import ParsedTable, Problem

_TOTAL = re.compile(rf"\b{vocabulary.pattern('cells.totals')}\b")
_CITATION = re.compile(r"\bet al\b|\b(19|20)\d\d[a-z]?\b")  # such as "Sum et al."
_MAX_LABEL_LENGTH = 40  # a longer cell is a title or a remark
_ROUNDING = 0.005  # a total that was typed in may be off by this share
_MIN_PARTS_TO_DOUBT = 4  # fewer round numbers, such as 5, 5 and 10, add up by chance


class _Sums(NamedTuple):
    """The sums of some rows' numbers, or one row's own. The first axis has the two arms."""

    rows: Floats  # how many have a mean
    means: Floats
    sizes: Floats
    products: Floats  # of the mean and the size


class _Agreement(NamedTuple):
    """The ways in which a row sums up two or more other rows, in both arms."""

    sums_means: Mask
    sums_sizes: Mask
    pools: Mask  # it has the sum of their sizes, and the sum or an average of their means
    averages: Mask  # it has the averages of their means and of their sizes


def find_totals(table: ParsedTable) -> dict[int, str]:
    """Return the rows whose label and whose numbers both say that they are totals, with why."""
    labels = _total_labels(table, table.unused_columns)
    if not labels:
        return {}
    numbers = _numbers(table)
    labelled = np.array(list(labels))
    own = numbers[..., labelled]
    unlabelled = numbers.copy()
    unlabelled[..., labelled] = 0

    # A subtotal stands above or below its rows, or shares their study. There, a sum of the means
    # alone is an outcome of its own, such as the total biomass.
    blocks = np.searchsorted(labelled, np.arange(len(table.rows)))
    by_block = _sum_by(blocks, unlabelled, len(labelled) + 1)
    _, studies = np.unique([*map(label_key, table.clusters.labels)], return_inverse=True)
    by_study = _sum_by(studies, unlabelled, studies.max() + 1)[..., studies[labelled]]
    # An ordinary row may be near the average, so that counts only if the word is the row's name.
    is_named = _are_named_as_totals(table)[labelled]
    is_total = np.full(len(labelled), False)
    for parts in (by_block[..., :-1], by_block[..., 1:], by_study):
        agreement = _compare(own, parts)
        is_total |= agreement.pools | (agreement.averages & is_named)

    # A grand total may or may not take in the subtotals, and the other rows with such a label.
    everything = numbers.sum(axis=-1, keepdims=True)
    subtotals = own[..., is_total].sum(axis=-1, keepdims=True)
    for parts in (
        unlabelled.sum(axis=-1, keepdims=True),
        everything - own,
        everything - subtotals - own,
    ):
        agreement = _compare(own, parts)
        is_total |= agreement.sums_means | agreement.sums_sizes | (agreement.averages & is_named)
    return {
        row: f"it is labelled {labels[row]!r}, and its numbers sum up those of other rows"
        for row in labelled[is_total].tolist()
    }


def check_for_unconfirmed_totals(table: ParsedTable) -> Iterator[Problem]:
    """Report a row that looks like a total by its label alone, or by its numbers alone."""
    numbers = _numbers(table) * table.has_means
    others = numbers.sum(axis=-1, keepdims=True) - numbers
    agreement = _compare(numbers, others)
    is_labelled = table.has_means & _are_named_as_totals(table)

    is_likely = agreement.sums_means & agreement.sums_sizes
    is_possible = agreement.sums_means | (is_labelled & (is_labelled.sum() == 1))
    if table.has_means.sum() > _MIN_PARTS_TO_DOUBT:
        # A total that was not updated when the rows were edited is still far larger than they are.
        is_large = _Sums(*(2 * numbers > others))
        is_likely |= is_labelled & (is_large.means.all(axis=0) | is_large.sizes.all(axis=0))
        is_likely |= agreement.sums_means | agreement.pools
        is_possible |= agreement.sums_sizes
    if is_likely.any():
        where = table.describe_rows(is_likely)
        text = f"What looks like a total of other rows counts as data: {where}."
        yield Problem("doubt", text, "If it is a total, delete it.")
    elif is_possible.any():
        yield Problem(
            "caution",
            f"There may be a total in {table.describe_rows(is_possible)}. Its label and its sums "
            "do not both say so, so it counts as data.",
        )


def _numbers(table: ParsedTable) -> Floats:
    """Return the fields of `_Sums` for each row, with the shape (fields, 2, rows)."""
    m1, m2, n1, n2 = (table.numbers[role].values for role in ("m1i", "m2i", "n1i", "n2i"))
    has_mean = ~np.isnan([m1, m2])
    # The limits keep the sums and products of absurd cells finite.
    means, sizes = np.clip(np.nan_to_num([[m1, m2], [n1, n2]]), -1e100, 1e100)
    return np.array(_Sums(has_mean * 1.0, means, sizes, means * sizes))


def _sum_by(groups: Integers, numbers: Floats, group_count: int) -> Floats:
    """Return the sums of `numbers` for each group, along the last axis."""
    return np.apply_along_axis(lambda x: np.bincount(groups, x, group_count), -1, numbers)


def _compare(numbers: Floats, sums: Floats) -> _Agreement:
    """Compare each row's numbers with the sums of the rows that it may sum up."""
    row, parts = _Sums(*numbers), _Sums(*sums)

    def agree(values: Floats, expected: Floats) -> Mask:
        is_close = np.isclose(values, expected, rtol=_ROUNDING, atol=0)
        return np.asarray((is_close & (values > 0) & (parts.rows >= 2)).all(axis=0))

    sums_means = agree(row.means, parts.means)
    sums_sizes = agree(row.sizes, parts.sizes)
    averages_means = agree(row.means * parts.rows, parts.means)
    weighs_means = agree(row.means * parts.sizes, parts.products)
    # An average of whole numbers may have been rounded.
    averages_sizes = (np.abs(row.sizes * parts.rows - parts.sizes) <= parts.rows / 2).all(axis=0)
    pools = sums_sizes & (sums_means | averages_means | weighs_means)
    return _Agreement(sums_means, sums_sizes, pools, averages_means & averages_sizes)


def _are_named_as_totals(table: ParsedTable) -> Mask:
    """Return which rows have a word for a total in their own label, or in their study's."""
    columns = [table.columns["label"]] if "label" in table.columns else []
    if table.clusters.column_name:
        columns += table.sheet.find(table.clusters.column_name)
    return np.isin(np.arange(len(table.rows)), list(_total_labels(table, columns)))


def _total_labels(table: ParsedTable, columns: list[int]) -> dict[int, str]:
    """Return, in the order of the rows, a cell of those columns that has a word for a total."""
    labels: dict[int, str] = {}
    for column in reversed(columns):
        cells = table.sheet.cells(column)
        short = {x for x in cells if isinstance(x, str) and len(x) <= _MAX_LABEL_LENGTH}
        telling = {cell for cell in short if _TOTAL.search(normalize_case(cell))}
        telling = {cell for cell in telling if not _CITATION.search(cell)}
        if not telling:
            continue
        rows = [index for index, row in enumerate(table.rows) if cells[row] in telling]
        # A word in most rows, such as "mean" for the kind of statistic, does not single any out.
        if 2 * len(rows) < len(table.rows):
            texts = table.texts(column)
            labels |= {row: texts[row] for row in rows}
    return dict(sorted(labels.items()))
