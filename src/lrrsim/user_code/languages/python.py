"""This module calls a Python function in a child process, where serve.py answers."""

import math
import os
import pickle
import sys
from collections.abc import Collection, Iterator, Sequence
from typing import Any

from ...simulation.bootstrap import Resamples
from ...simulation.populations import DrawnObject, Encoding
from ..inputs import Floats, ReplicateData, Replicates
from ..method_results import Fit
from .function import Answer, SubprocessFunction, Values
from .process import Process


class PythonFunction(SubprocessFunction):
    """This is a Python function from a file or a module. Requests and answers are pickles."""

    def _start(self, *, is_ahead: bool = False) -> Process:
        path = [os.path.abspath(each) for each in sys.path]
        program = (
            f"import sys; sys.path[:] = {path!a}; from {__package__}.serve import main; main()"
        )
        command = [
            sys.executable,
            "-u",
            "-c",
            program,
            self._reference.source,
            self._file,
            self._reference.name_in_file,
        ]
        # The order of a set of words must not differ between ranks.
        return Process("Python", command, {"PYTHONHASHSEED": "0"}, echo=True)

    def _decode(self, frame: bytes) -> Answer:
        answer: Answer = pickle.loads(frame)
        return answer

    def fit_each(
        self, data: ReplicateData, arguments: Values, seconds: float
    ) -> Iterator[list[Fit]]:
        request = pickle.dumps(("fit_each", data, arguments))
        return self._ask_for_many(request, len(data), seconds)

    def fit_all_at_once(
        self, studies: Replicates, arguments: Values, seconds: float
    ) -> dict[str, Floats]:
        return self._ask(pickle.dumps(("fit_all_at_once", studies, arguments, math.inf)), seconds)

    def draw(self, stream: int, replicates: range, values: Values) -> dict[str, Any]:
        return self._ask(pickle.dumps(("draw", stream, replicates, values)))

    def draw_objects(
        self, stream: int, replicates: range, values: Values, encodings: Collection[Encoding]
    ) -> list[DrawnObject]:
        return self._ask(pickle.dumps(("draw_objects", stream, replicates, values, encodings)))

    def measure(self, columns: Values, resamples: Resamples, arguments: Values) -> Sequence[float]:
        return self._ask(pickle.dumps(("measure", columns, resamples, arguments)))
