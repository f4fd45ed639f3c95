"""`History` judges each stored result set by its recipes, and chooses those that count.

| what has changed | what follows |
|---|---|
| comments, layout, or additions that the function cannot reach | The set counts |
| anything else in a recipe's files, or its entry | It does not count |
| only versions of software, or the scheme of seeds | The user is asked |

`lrrsim keep` gives a set a further recipe, and `lrrsim redo` retires it. None is ever removed.
"""

import time
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import count

from ..results.stopping import with_stops
from ..store.blocks import IndexEntry
from ..store.index import StoreIndex
from ..store.result_sets import (
    Decision,
    ResultSet,
    is_derived_from,
    is_derived_from_any,
    read_decisions,
    read_result_sets,
)
from ..study.campaign import Campaign, CampaignSpec, Choice, Family, Trials
from ..user_code.references import Role, UserFunction
from .comparing import Changes, Today


@dataclass(frozen=True)
class Verdict:
    """What speaks against one result set."""

    result_set: ResultSet
    changes: dict[Role, Changes]
    retired_by: set[Role]  # the functions that `lrrsim redo` has named
    kept: list[Decision]  # since then
    needs_keeping: bool  # whether it would have changes without those

    @property
    def key(self) -> str:
        """Return its result set's key."""
        return self.result_set.key

    @property
    def obstacles(self) -> set[Role]:
        """Return the functions on whose account it does not count."""
        return self.retired_by | {role for role, changes in self.changes.items() if changes}

    @property
    def is_a_question(self) -> bool:
        """Return whether it is for the user to say if it counts."""
        changes = [each for each in self.changes.values() if each]
        return bool(changes) and not self.retired_by and all(x.is_only_a_question for x in changes)


class History:
    """What a results folder holds of one campaign's methods and generator."""

    def __init__(self, spec: CampaignSpec, trials: Trials) -> None:
        self.campaign = Campaign.of(spec, trials)  # nothing is chosen in it yet
        self.families = [x for x in self.campaign.families.values() if x.involves_user_code]
        self.today = Today(self.campaign)
        self.previous = spec.previous()
        self.decisions = read_decisions(spec.store)
        self.index = StoreIndex(spec.store)
        self.result_sets = read_result_sets(spec.store)
        self.entries: dict[str, list[IndexEntry]] = defaultdict(list)  # by result set
        for entry in self.index.entries() if self.families else ():
            self.entries[entry.key.result_set].append(entry)
        self._verdicts: dict[str, list[Verdict]] = {}

    def has_results(self, key: str) -> bool:
        """Return whether any block is stored under a key."""
        return bool(self.entries.get(key))

    def verdicts(self, family: Family) -> list[Verdict]:
        """Return a verdict on each result set of a family's name, the latest first."""
        if family.key not in self._verdicts:
            functions = self.campaign.functions_of(family)
            own = [each for each in self.result_sets if _is_of(each, family)]
            own.sort(key=lambda each: (-each.begun, each.key))
            self._verdicts[family.key] = [self.verdict(each, functions) for each in own]
        return self._verdicts[family.key]

    def verdict(self, result_set: ResultSet, functions: Iterable[UserFunction]) -> Verdict:
        """Return what speaks against a result set, as far as those functions go."""
        retired_by: set[Role] = set()
        kept: list[Decision] = []
        for decision in self.decisions:
            if decision.verb == "keep" and result_set.key in decision.recipes:
                retired_by.discard(decision.role)
                kept.append(decision)
            elif decision.verb == "redo" and is_derived_from_any(result_set.key, decision.recipes):
                retired_by.add(decision.role)

        changes, needs_keeping = {}, False
        for function in functions:
            role, outputs = function.role, self._outputs_of(result_set, function.role)
            changes[role] = self.today.changes(result_set.recipes[role], function, outputs)
            for recipe in (each.recipes[result_set.key] for each in kept if each.role is role):
                if recipe and changes[role]:
                    as_kept = self.today.changes(recipe, function, outputs)
                    needs_keeping |= not as_kept
                    if not (as_kept.edits or changes[role].fault):
                        changes[role] = as_kept
        return Verdict(result_set, changes, retired_by, kept, needs_keeping)

    def counting(self, family: Family) -> list[Verdict]:
        """Return the verdicts on the sets that count, also those that have no results yet."""
        live = [each for each in self.verdicts(family) if not each.obstacles]
        keys = {each.key for each in self.verdicts(family)}
        if any(x.verb == "redo" and not keys.isdisjoint(x.recipes) for x in self.decisions):
            return live
        # The same code was run twice, and the record of why is lost.
        latest = max((each.result_set.generation for each in live), default=0)
        return [each for each in live if each.result_set.generation == latest or each.kept]

    def set_for_new_fits(self, family: Family) -> ResultSet:
        """Return the result set that new fits go into, which may not be stored yet.

        Of those that count, it is the one with the least code. A function that was added since can
        then be edited, or removed again, for free.
        """
        retired = [key for x in self.decisions if x.verb == "redo" for key in x.recipes]

        def is_spoilt(key: str) -> bool:
            return any(is_derived_from(each, key) for each in retired)

        counting = self.counting(family)
        suitable = [
            each.result_set
            for each in counting
            if not (each.needs_keeping or each.result_set.derived_from or is_spoilt(each.key))
            if not any(recipe.lacks for recipe in each.result_set.recipes.values())
        ]
        if suitable:
            return min(suitable, key=lambda each: (_amount_of_code(each), each.begun, each.key))
        recipes = {
            each.role: self.today.recipe(each) for each in self.campaign.functions_of(family)
        }
        first = max((each.result_set.generation for each in counting), default=1)
        fresh = (ResultSet(name_of(family), recipes, n, begun=time.time()) for n in count(first))
        return next(each for each in fresh if not is_spoilt(each.key))

    def choice(self, family: Family, key: str, further: Iterable[Verdict] = ()) -> Choice:
        """Return a family's choice, with new fits under that key, and any `further` sets."""
        chosen = [x for x in (*self.counting(family), *further) if self.has_results(x.key)]
        keys = sorted({each.key for each in chosen})
        derived = [x for x in self.entries if x != key and is_derived_from(x, key)]
        return Choice(
            key,
            counting=keys,
            stale=sorted(each for each in derived if each not in keys),
            vouched=sorted(each.key for each in chosen if any(x.forced for x in each.kept)),
        )

    def previous_choice(self, family: Family) -> Choice | None:
        """Return what the last run chose for the family of that name, if it was in this series."""
        previous = self.previous
        if previous and previous.series == self.campaign.series:
            for each in previous.families.values():
                if (name_of(each), each.method_set) == (name_of(family), family.method_set):
                    return previous.choices.get(each.key)
        return None

    def with_choices(self, choices: dict[str, Choice]) -> Campaign:
        """Return the campaign with those choices, the uses of `keep` behind them, and its stops."""
        keys = {key for choice in choices.values() for key in choice.counting}
        kept = [x for x in self.decisions if x.verb == "keep" and not keys.isdisjoint(x.recipes)]
        campaign = replace(self.campaign, choices=choices, kept=[each.note for each in kept])
        return with_stops(campaign, self.index)

    def _outputs_of(self, result_set: ResultSet, role: Role) -> set[str]:
        """Return the outputs of a function in a result set, and in any of the same origin."""
        origin = result_set.key.partition(".")[0]
        kin = (each for each in self.result_sets if is_derived_from(each.key, origin))
        return {name for each in kin for name in each.recipes[role].outputs}


def name_of(family: Family) -> str:
    """Return the name that a family's result sets have."""
    return family.function.name if family.function else family.key


def _is_of(result_set: ResultSet, family: Family) -> bool:
    method = result_set.recipes.get(Role.METHOD)
    if method is None or family.function is None:
        return method is None and family.function is None and result_set.name == family.key
    return result_set.name == family.function.name or method.source.digest == family.key


def _amount_of_code(result_set: ResultSet) -> int:
    files = [file for each in result_set.recipes.values() for file in (each.source, *each.files)]
    return sum(len(file.statements or ()) for file in files)
