"""The time for which a method's process is stopped is not its own, within reason."""

import pytest

from lrrsim.user_code.languages import process
from lrrsim.user_code.languages.process import FitTimeout, Process


def test_a_process_that_stays_stopped_while_its_rank_runs_still_times_out(monkeypatch):
    monkeypatch.setattr(process, "_LONGEST_STOP_SECONDS", 0.3)
    child = Process("sh", ["sh", "-c", "kill -STOP $$"], {}, echo=False)
    try:
        with pytest.raises(FitTimeout):
            child.receive(0.3)
    finally:
        child.close(grace_seconds=0)
