"""The limit on YAML's aliases, with which a few lines can stand for billions of values."""

import math
from pathlib import Path

import yaml

from ...errors import InputError

MOST_REPEATED_VALUES = 1_000_000
MOST_LEVELS = 50


def refuse_endless_aliases(file: Path) -> None:
    """Raise InputError if a settings file could not be written out in full."""
    if not file.is_file():  # a pipe can be read only once
        return
    sizes: dict[str, float] = {}  # by anchor, the values that it stands for
    open_collections: list[tuple[str | None, float]] = []  # each with the count at its start
    count = repeated = 0.0
    try:
        for event in yaml.parse(file.read_bytes(), yaml.SafeLoader):
            assert event.start_mark
            where = f"{file}, line {event.start_mark.line + 1}"
            count += 1
            if isinstance(event, yaml.CollectionStartEvent):
                open_collections.append((event.anchor, count))
                sizes[event.anchor or ""] = math.inf  # until it ends
            elif isinstance(event, yaml.CollectionEndEvent):
                anchor, start = open_collections.pop()
                sizes[anchor or ""] = count - start
            elif isinstance(event, yaml.AliasEvent):
                size = sizes.get(str(event.anchor), 1)
                if size == math.inf:
                    raise InputError(
                        f"{where}: *{event.anchor} stands within the value that it refers to, so "
                        "the settings have no end. Write that value out."
                    )
                count, repeated = count + size, repeated + size
            if repeated > MOST_REPEATED_VALUES:
                raise InputError(
                    f"{where}: the aliases (*name) up to here stand for more than "
                    f"{MOST_REPEATED_VALUES:,} values, which is the limit. Use fewer of them."
                )
            if len(open_collections) > MOST_LEVELS:
                raise InputError(
                    f"{where}: lists and mappings are nested more than {MOST_LEVELS} deep, which "
                    "is the limit. Check the brackets."
                )
    except yaml.YAMLError:
        return  # whoever loads it reports that, unless it is JSON
