"""What a user's method said, and on which replicates."""

import re
from collections.abc import Iterable
from typing import NamedTuple

KINDS = ("error", "timeout", "warning")


class Message(NamedTuple):
    """An error, a timeout or a warning from a user's method."""

    kind: str
    text: str
    times: int  # the replicates that gave it
    replicate: int  # the first of them, from 1
    # Bit i stands for the i-th replicate after the first, so that a run can be cut anywhere.
    pattern: int = 1

    @property
    def gist(self) -> tuple[str, str]:
        """The same for messages that differ only in their numbers."""
        return self.kind, re.sub(r"-?[\d.]+(e[+-]?\d+)?", "", self.text)

    def within(self, replicates: range) -> "Message | None":
        """As only those replicates, which count from 0, gave it."""
        before = max(0, replicates.start + 1 - self.replicate)
        kept = self.pattern & ((1 << max(0, replicates.stop + 1 - self.replicate)) - 1)
        if not (kept := kept >> before):
            return None
        silent = (kept & -kept).bit_length() - 1
        first = self.replicate + before + silent
        return Message(self.kind, self.text, kept.bit_count(), first, kept >> silent)


def gathered(messages: Iterable[Message]) -> list[Message]:
    """Each gist once, in the words of its first replicate. All are of one chunk."""
    by_gist: dict[tuple[str, str], Message] = {}
    for message in sorted(messages, key=lambda each: each.replicate):
        first = by_gist.get(gist := message.gist, message)
        pattern = first.pattern | message.pattern << (message.replicate - first.replicate)
        by_gist[gist] = first._replace(times=pattern.bit_count(), pattern=pattern)
    return list(by_gist.values())
