"""A Python function from a file or a module. serve.py is the other end."""

import os
import pickle
import sys
from collections.abc import Iterator, Sequence
from typing import Any

from ..returns import Fit
from ..studies import Floats, Replicates, Tables
from .function import Answer, Hosted, Values
from .process import Process


class PythonFunction(Hosted):
    def _start(self) -> Process:
        path = [os.path.abspath(each) for each in sys.path]
        program = (
            f"import sys; sys.path[:] = {path!a}; from {__package__}.serve import main; main()"
        )
        command = [sys.executable, "-u", "-c", program, self._found.source, self._file, self.name]
        # The order of a set of words must not differ between ranks.
        return Process("Python", command, {"PYTHONHASHSEED": "0"}, echo=True)

    def _decode(self, frame: bytes) -> Answer:
        answer: Answer = pickle.loads(frame)
        return answer

    def fit_each(self, tables: Tables, arguments: Values, seconds: float) -> Iterator[list[Fit]]:
        request = pickle.dumps(("fit_each", tables, arguments))
        return self._ask_for_many(request, len(tables.lengths), seconds)

    def fit_together(self, studies: Replicates, arguments: Values) -> dict[str, Floats]:
        return self._ask(pickle.dumps(("fit_together", studies, arguments)))

    def draw(self, stream: int, replicates: range, values: Values) -> dict[str, Any]:
        return self._ask(pickle.dumps(("draw", stream, replicates, values)))

    def measure(
        self, columns: Values, sections: Sequence[range], arguments: Values
    ) -> Sequence[float]:
        return self._ask(pickle.dumps(("measure", columns, sections, arguments)))
