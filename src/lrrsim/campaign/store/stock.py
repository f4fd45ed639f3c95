"""What of the store counts for a campaign, and which replicates it covers."""

import json
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ...simulation import CHUNK_SIZE
from ...user_code.doubts import doubt_about, doubt_about_messages
from ...user_code.own_files import edited
from ..settings.record import Campaign, Outdated
from .holdings import Holdings
from .pieces import Piece


class Cover(NamedTuple):
    start: int  # in replicates
    stop: int
    piece: Piece

    @property
    def places(self) -> range:
        if self.piece.key.by_replicate:
            return range(self.start, self.stop)
        return range(self.start // CHUNK_SIZE, -(-self.stop // CHUNK_SIZE))


Covers = dict[tuple[str, str], list[Cover]]  # by family and study estimator; in order, and apart


class Stock:
    def __init__(self, campaign: Campaign, *, thorough: bool = False) -> None:
        self._campaign = campaign
        self.holdings = Holdings(campaign.store, thorough=thorough)
        known = campaign.outdated
        self.outdated = _judge(campaign, self.holdings.pieces()) if known is None else known

    def covers(self, configuration: str) -> Covers:
        pieces = self.holdings.by_configuration.get(configuration)
        return covers(pieces, self._campaign, self.outdated) if pieces else {}


def covers(pieces: Iterable[Piece], campaign: Campaign, outdated: Iterable[Outdated]) -> Covers:
    """Of one configuration. Sums come before estimates, and those before fits that timed out."""
    settings, unusable = campaign.settings, {each[:2] for each in outdated}
    limit, replications = settings.seconds_per_fit or float("inf"), settings.replications
    offers: dict[tuple[str, str], dict[tuple[bool, bool], list[Cover]]] = {}
    for piece in pieces:
        key = piece.key
        if (
            key.family not in campaign.families
            or key.study_estimator not in settings.study_estimators
        ):
            continue
        if (key.family, key.edition) in unusable or 0 < key.outlasted < limit:
            continue
        if key.by_replicate or not campaign.needs_estimates(key.family):
            tiers = offers.setdefault(key[1:3], {})
            tier = tiers.setdefault((key.by_replicate, bool(key.outlasted)), [])
            tier.append(_of_use(piece, replications))
    found: Covers = {}
    for part, tiers in offers.items():
        for _, tier in sorted(tiers.items()):
            taken = found.get(part, [])
            more = _within(gaps(taken, range(replications)), sorted(tier, key=lambda x: x[:2]))
            found[part] = sorted([*taken, *more], key=lambda cover: cover.start)
    return found


def gaps(covered: Iterable[Cover], replicates: range) -> Iterator[range]:
    start = replicates.start
    for cover in covered:
        if gap := range(start, min(cover.start, replicates.stop)):
            yield gap
        start = max(start, cover.stop)
    if start < replicates.stop:
        yield range(start, replicates.stop)


def _of_use(piece: Piece, replications: int) -> Cover:
    """A campaign's last chunk may be short, and is then stored apart from the full one."""
    rest, scale = replications % CHUNK_SIZE, 1 if piece.key.by_replicate else CHUNK_SIZE
    by_size = {rest: (replications - rest, replications), CHUNK_SIZE: (0, replications - rest)}
    start, stop = by_size.get(piece.key.size, (0, 0)) if piece.key.size else (0, replications)
    return Cover(max(start, piece.first * scale), min(stop, piece.stop * scale), piece)


def _within(open_gaps: Iterator[range], offers: list[Cover]) -> Iterator[Cover]:
    """Both are in order."""
    gap = next(open_gaps, None)
    for start, stop, piece in offers:
        while gap and max(start, gap.start) < stop:
            if start < gap.stop:
                yield Cover(max(start, gap.start), min(stop, gap.stop), piece)
            gap = range(stop, gap.stop) or next(open_gaps, None)


def _judge(campaign: Campaign, pieces: Iterable[Piece]) -> tuple[Outdated, ...]:
    """The results that users' code, as it is now, might not give."""
    if not (campaign.generator or campaign.extra_methods):
        return ()
    editions: dict[tuple[str, str], list[Piece]] = {}
    for piece in pieces:
        if piece.key.family in campaign.families:
            editions.setdefault((piece.key.family, piece.key.edition), []).append(piece)
    found = []
    for (family, edition), its_pieces in sorted(editions.items()):
        if not edition:
            reason = _doubt(campaign, family, its_pieces)
        elif files := edited(json.loads(edition)):
            reason = f"{', '.join(files)} has been edited since"
        else:
            continue
        found += [Outdated(family, edition, reason)] * bool(reason)
    return tuple(found)


def _doubt(campaign: Campaign, family: str, pieces: list[Piece]) -> str:
    """Of results from before format 3, which say nothing of what their code loaded."""
    previous = campaign.previous()
    for earlier in previous.outdated or () if previous else ():
        if earlier[:2] == (family, ""):  # the function that touched them may since have gone
            return earlier.reason
    company = {x for each in (campaign, previous) if each for x in each.functions.values()}
    if previous and previous.format_version >= 3:  # judged then, and no later company ran beside it
        company = set()
    said = (x for piece in pieces for x in getattr(piece.address, "messages", ()))
    reasons = [doubt_about_messages(said)]
    if campaign.generator:
        reasons.append(doubt_about(campaign.generator, company, None))
    if family in campaign.functions:
        reasons.append(
            doubt_about(campaign.functions[family], company, campaign.settings.grid.axes)
        )
    return next(filter(None, reasons), "")
