"""A message records what a user's method said, and on which replicates."""

import re
from collections.abc import Iterable
from typing import NamedTuple

KINDS = ("error", "timeout", "warning")
# Beside sums, a message of this kind says where some methods gave no value. Its text has a line
# for each of them, or none if no method gave any.
MISSING = "missing"


class Message(NamedTuple):
    """A message is an error, a timeout or a warning, from one or more replicates of a chunk."""

    kind: str
    text: str
    times: int  # how many replicates gave it
    replicate: int  # the first of them, counting from 1
    # Bit i is set if the i-th replicate after the first gave it, so that a run can be cut anywhere.
    bitmask: int = 1

    @property
    def template(self) -> str:
        """Return the text without its numbers, by which similar messages are counted together."""
        if self.kind == MISSING:
            return self.text
        return re.sub(r"-?[\d.]+(e[+-]?\d+)?", "", self.text)

    @property
    def replicates(self) -> list[int]:
        """Return the replicates that gave it, counting from 1."""
        bits = reversed(f"{self.bitmask:b}")
        return [self.replicate + offset for offset, bit in enumerate(bits) if bit == "1"]

    def within(self, replicates: range) -> "Message | None":
        """Return the message as only those replicates gave it, or None. They count from 0."""
        first = self.replicate - 1
        bits_before_start = max(0, replicates.start - first)
        bits_before_stop = max(0, replicates.stop - first)
        bits = (self.bitmask & ((1 << bits_before_stop) - 1)) >> bits_before_start
        if not bits:
            return None
        trailing_zeros = (bits & -bits).bit_length() - 1
        return self._replace(
            times=bits.bit_count(),
            replicate=self.replicate + bits_before_start + trailing_zeros,
            bitmask=bits >> trailing_zeros,
        )


def merge_similar(messages: Iterable[Message]) -> list[Message]:
    """Merge those of a chunk's messages that differ only in numbers, keeping the first's words."""
    merged: dict[tuple[str, str], Message] = {}
    for message in sorted(messages, key=lambda message: message.replicate):
        key = message.kind, message.template
        first = merged.get(key, message)
        bitmask = first.bitmask | (message.bitmask << (message.replicate - first.replicate))
        merged[key] = first._replace(times=bitmask.bit_count(), bitmask=bitmask)
    return list(merged.values())
