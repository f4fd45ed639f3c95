"""Result sets, and the user's decisions on them. Each is one small file that is never rewritten.

A result set is all that one family has stored with one recipe for each of its functions. Its key is
a digest of those, so the store says what each result is, and two stores can be joined by copying.
"""

import contextlib
import json
import secrets
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Self

from ..errors import InputError
from ..files import explaining_read_errors, names_in, reading_if_present, write_atomically
from ..simulation.design import digest
from ..user_code.recipes import Recipe
from ..user_code.references import Role
from .index import Store


@dataclass(frozen=True)
class ResultSet:
    """What made some stored results."""

    name: str  # of the user's method, or else the key of a set of built-in methods
    recipes: Mapping[Role, Recipe]  # of its method and its generator, where they are the user's
    generation: int = 1  # this rises when the same code is to be run again
    # A job may meet a file or a package that the trial did not. It then derives a set that has it.
    derived_from: str = ""
    begun: float = field(default=0.0, compare=False)  # by the clock

    @cached_property
    def key(self) -> str:
        """Return the name under which its blocks are stored."""
        recipes = {role: asdict(x.without_statements()) for role, x in self.recipes.items()}
        own = digest(json.dumps([self.name, recipes, self.generation], sort_keys=True))
        return f"{self.derived_from}.{own}" if self.derived_from else own

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        """Rebuild a result set from its JSON."""
        recipes = {Role(role): Recipe.from_record(x) for role, x in record["recipes"].items()}
        return replace(cls(**record), recipes=recipes)


@dataclass(frozen=True)
class Decision:
    """One use of `lrrsim keep` or `lrrsim redo`."""

    verb: Literal["keep", "redo"]
    role: Role
    name: str  # as in the command
    date: str
    # The result sets that it is about, by key. If they are kept, each has a recipe that is as good.
    recipes: Mapping[str, Recipe | None]
    fits: int = 0  # that were run again
    differ: int = 0
    forced: bool = False

    @property
    def note(self) -> dict[str, Any]:
        """Return what the report says of it."""
        return {x: getattr(self, x) for x in ("name", "date", "fits", "differ", "forced")}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        """Rebuild a decision from its JSON."""
        recipes = {key: x and Recipe.from_record(x) for key, x in record["recipes"].items()}
        return replace(cls(**record), role=Role(record["role"]), recipes=recipes)


def is_derived_from(key: str, other: str) -> bool:
    """Return whether a key is the other one, or is that of a set which was derived from it."""
    return key == other or key.startswith(f"{other}.")


def is_derived_from_any(key: str, others: Iterable[str]) -> bool:
    """Return whether a key is one of the others, or is derived from one."""
    return any(is_derived_from(key, other) for other in others)


def read_result_set(store: Store, key: str) -> ResultSet | None:
    """Return the result set with that key, unless its file is missing or damaged."""
    path = store.sets_folder / f"{key}.json"
    with reading_if_present(path), contextlib.suppress(ValueError, TypeError, KeyError):
        result_set = ResultSet.from_record(json.loads(path.read_bytes()))
        return result_set if result_set.key == key else None
    return None


def read_result_sets(store: Store) -> list[ResultSet]:
    """Return all the result sets of a store."""
    keys = (name.removesuffix(".json") for name in names_in(store.sets_folder))
    return [each for key in keys if (each := read_result_set(store, key))]


def save_result_set(store: Store, result_set: ResultSet) -> None:
    """Add a result set to the store, unless it is there."""
    if read_result_set(store, result_set.key) is None:
        text = json.dumps(asdict(result_set), indent=1) + "\n"
        write_atomically(store.sets_folder / f"{result_set.key}.json", text)


def read_decisions(store: Store) -> list[Decision]:
    """Return a store's decisions in order, or raise InputError if one cannot be read."""
    decisions = []
    for path in _decision_files(store):
        with explaining_read_errors(path):
            content = path.read_bytes()
        try:
            decisions.append(Decision.from_record(json.loads(content)))
        except (ValueError, TypeError, KeyError):
            raise InputError(
                f"{path} is damaged, so we cannot tell which results were meant. Delete it, and "
                f"give that `lrrsim {path.name.split('-')[1]}` command again."
            ) from None
    return decisions


def save_decision(store: Store, decision: Decision, token: str = "") -> None:
    """Add a decision after all the others. The caller must hold the folder's lock."""
    number = 1 + max((int(x.name.partition("-")[0]) for x in _decision_files(store)), default=0)
    name = f"{number:04d}-{decision.verb}-{token or secrets.token_hex(4)}.json"
    if not (token and any(token in path.name for path in _decision_files(store))):
        text = json.dumps(asdict(decision), indent=1) + "\n"
        write_atomically(store.decisions_folder / name, text)


def copy_decisions(source: Store, store: Store) -> None:
    """Add another store's decisions to ours, but for those that were forced.

    The other user has vouched only for the results that they had.
    """
    for path, decision in zip(_decision_files(source), read_decisions(source), strict=True):
        if not decision.forced:
            save_decision(store, decision, token=path.stem.rpartition("-")[2])


def _decision_files(store: Store) -> list[Path]:
    paths = (store.decisions_folder / name for name in names_in(store.decisions_folder))
    return [path for path in paths if path.match("[0-9][0-9][0-9][0-9]-*-*.json")]
