"""What the plan takes work to cost, and the clocks behind that."""

import subprocess
import sys
import time
from dataclasses import replace
from itertools import product

import pytest

from lrrsim import clock
from lrrsim.planning import machine
from lrrsim.planning.progress import read_progress
from lrrsim.planning.time_model import Observation, TimeModel
from lrrsim.running.simulator import Simulator
from lrrsim.store.blocks import Cost
from lrrsim.study.settings.conditions import read_conditions
from lrrsim.trials.points import choose_further_points, choose_points
from support.campaigns import SMALL_GRID, campaign_in, compute

PAPER = {"grid": {}, "replications": 10_000}


def test_built_in_code_is_priced_for_this_machine(tmp_path, monkeypatch):
    usual = read_progress(campaign_in(tmp_path, **PAPER)).total_seconds
    monkeypatch.setattr(machine, "slowness_of_this_machine", lambda: machine.Slowness(5, 5))
    assert read_progress(campaign_in(tmp_path, **PAPER)).total_seconds == pytest.approx(5 * usual)


def test_a_measurement_is_kept_for_its_kind_of_cpu(tmp_path, monkeypatch):
    monkeypatch.undo()  # the tests' own machine
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    first = machine.slowness_of_this_machine()
    assert all(0.02 < each < 50 for each in first)
    monkeypatch.setattr(machine, "measure_slowness", lambda: machine.Slowness(7, 7))
    assert machine.slowness_of_this_machine() == first
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    assert machine.slowness_of_this_machine() == (7, 7)


def test_stored_work_corrects_the_rates_unless_it_waited_for_the_compiler(tmp_path, monkeypatch):
    sums_block = Simulator._sums_block

    def at_a_cost(self, result, population, *rest):
        seconds = 30 if population.values["tau2"] == 0 else 0.3
        return replace(sums_block(self, result, population, *rest), cost=Cost(seconds, seconds))

    monkeypatch.setattr(Simulator, "_sums_block", at_a_cost)
    values = {"grid": SMALL_GRID | {"tau2": [0, 1, 2, 3, 4]}, "study_estimators": "usual"}
    compute(campaign_in(tmp_path, **values, replications=1000))
    progress = read_progress(campaign_in(tmp_path, **values, replications=11_000))
    assert progress.seconds_left == pytest.approx(5 * 10 * 0.3)


@pytest.mark.parametrize(
    "seconds",
    [
        lambda size, kind, shift, rho: 1e-4 * size,
        lambda size, kind, shift, rho: 0.01 + 1e-8 * size**2,
        lambda size, kind, shift, rho: (
            0.001 * size**0.5 * {"plain": 1, "slow": 50, "other": 2}[kind]
        ),
        lambda size, kind, shift, rho: 1.0 if rho == 0.5 else 0.02,
    ],
)
def test_a_few_timings_give_the_total_of_uneven_conditions(seconds):
    axes = {"size": [10, 100, 1000, 5000], "kind": ["plain", "slow", "other"]}
    axes |= {"shift": [0, 1, 2, 3, 4], "rho": [0, 0.5, 0.9]}
    grid = read_conditions(axes)
    indices = choose_points(grid, {})
    indices += choose_further_points(grid, {}, indices)[:12]
    timed = [grid.configuration(index).values for index in indices]
    model = TimeModel([Observation(values, seconds(**values)) for values in timed], [])
    planned = sum(model.seconds(each.values) for each in grid.configurations())
    assert 0.6 < planned / sum(seconds(*values) for values in product(*axes.values())) < 1.6


def test_stored_times_set_the_level_and_the_trial_keeps_the_shape():
    tried = [Observation({"size": size}, 1e-3 * size) for size in (10, 100, 1000)]
    model = TimeModel(tried, [Observation({"size": 10}, 0.2)])
    assert model.seconds({"size": 1000}) == pytest.approx(20, rel=0.3)


def test_a_stopwatch_counts_sleep_but_not_the_wait_for_a_core(monkeypatch):
    now, times = [0.0], {"7": clock._Times(), "thread-self": clock._Times()}
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    monkeypatch.setattr(clock, "_scheduler_times", times.get)
    monkeypatch.setattr(clock, "_times_of", lambda pid: times[str(pid)])
    stopwatch = clock.Stopwatch(lambda: [7])
    now[0], times["7"] = 100, clock._Times(on_a_core=10, in_the_queue=70)
    assert stopwatch.lap() == pytest.approx(30)
    with clock.not_counted():
        now[0] += 50
    assert stopwatch.lap() < 1


def test_the_system_reports_the_cpu_of_a_process_and_of_the_programs_that_it_ran():
    spin = "import time\nwhile time.process_time() < 0.3: pass"
    code = f"import subprocess, sys; subprocess.run([sys.executable, '-c', {spin!r}]); input('\\n')"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-uc", code], **pipes) as process:
        process.stdout.readline()
        assert clock._times_of(process.pid).on_a_core >= 0.28
        process.communicate(b"\n")
