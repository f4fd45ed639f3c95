"""The processes of a campaign's trials. Most of a short trial is the wait for R to load."""

import contextlib
import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TYPE_CHECKING, NamedTuple

from ..errors import InputError
from ..study.campaign import CampaignSpec, Trials, trial_of
from ..study.processes import generators_file_for
from ..study.study_files import our_own_paths
from ..user_code.references import Role, UserFunction

if TYPE_CHECKING:  # most runs find their trials in the cache, and need none of those imports
    from ..user_code.languages.function import Function
    from ..user_code.sharing import SharingCheck


class Loaded(NamedTuple):
    """A function that is ready for its trial."""

    function: "Function"
    sharing: "SharingCheck"
    started: float  # by the clock, before it was loaded


class TrialProcesses:
    """This keeps the generator's process for the methods, and loads the next method ahead."""

    def __init__(self, spec: CampaignSpec) -> None:
        self._spec = spec
        self._ahead: dict[UserFunction, Future[Loaded]] = {}
        self._threads = ThreadPoolExecutor(1)
        self._generator: Function | None = None

    @contextlib.contextmanager
    def loaded(self, reference: UserFunction, trials: Trials) -> Iterator[Loaded]:
        """Yield a function for its trial."""
        ahead = self._ahead.pop(reference, None)
        loaded = ahead.result() if ahead else self._load(reference, trials)
        try:
            # Unless loading writes files, further processes can load meanwhile.
            if reference.role is not Role.MEASURE and not loaded.sharing.has_seen_a_change():
                loaded.function.start_next_process()  # in which the trial ends
                self._load_the_next_from_its_file(reference, trials)
            yield loaded
        finally:
            if reference.role is Role.GENERATOR:
                self._generator = loaded.function
            else:
                loaded.function.close()

    def generator(self, trials: Trials) -> "Function":
        """Return the generator, for a method's trial."""
        from ..user_code import languages

        reference = self._spec.generator
        assert reference
        if self._generator is None:  # its own trial was in the cache
            self._generator = languages.load(reference, trial_of(reference, trials).files)
        return self._generator

    def _load_the_next_from_its_file(self, reference: UserFunction, trials: Trials) -> None:
        functions = self._spec.functions
        for following in functions[functions.index(reference) + 1 :][:1]:
            if reference.source and following.source == reference.source:
                self._ahead[following] = self._threads.submit(self._load, following, trials)

    def _load(self, reference: UserFunction, trials: Trials) -> Loaded:
        from ..user_code import languages
        from ..user_code.sharing import SharingCheck

        started = time.time()
        sharing = SharingCheck(reference, our_own_paths(self._spec))
        generators_file = generators_file_for(reference, self._spec, trials)
        function = languages.load(reference, on_trial=True, generators_file=generators_file)
        return Loaded(function, sharing, started)

    def close(self) -> None:
        """End the processes that are left."""
        if self._generator:
            self._generator.close()
        for ahead in self._ahead.values():
            with contextlib.suppress(InputError):
                ahead.result().function.close()
        self._threads.shutdown()
