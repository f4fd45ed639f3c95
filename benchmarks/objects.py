"""What it costs to pass a generator's object to a method"""

import tempfile
from itertools import product
from pathlib import Path

import psutil

from lrrsim.checking.opening import open_in_memory
from lrrsim.planning.tasks import Task
from lrrsim.running.simulator import Simulator
from lrrsim.study.campaign import CampaignSpec
from lrrsim.study.settings.keys import check_settings

from .measuring import print_table

# The object is a table of 30 rows with a correlation matrix. `bare` leaves it out, which shows
# what a replicate costs anyway: its seeds, the two calls, and its result.
CODE = {
    "R": """
made <- list(table = data.frame(yi = 1:30 / 7, vi = 0.1, study = 1:30), R = diag(30))
draw <- function(effect) c(made, y = rnorm(1))
bare <- function(effect) list(y = rnorm(1))
fit <- function(data) list(effect = data$y)
""",
    "py": """
import lrrsim, numpy as np, pandas as pd
table = pd.DataFrame({"yi": np.arange(30) / 7, "vi": 0.1, "study": np.arange(30)})
made = {"table": table, "R": np.eye(30)}
@lrrsim.per_replicate
def draw(rng, *, effect):
    return made | {"y": rng.normal()}
@lrrsim.per_replicate
def bare(rng, *, effect):
    return {"y": rng.normal()}
@lrrsim.per_replicate
def fit(data):
    return {"effect": data["y"]}
""",
}
LANGUAGES = {"R": "R", "py": "Python"}
REPLICATES = 2000


def cpu_of_all_processes():
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    return sum(sum(each.cpu_times()[:2]) for each in processes)


def seconds_a_replicate(folder, generator, method):
    values = {"results": str(folder), "conditions": {"effect": 0}}
    values |= {"generator": f"{folder}/s.{generator}"}
    values |= {"extra_methods": f"{folder}/s.{method}:fit"}
    campaign = open_in_memory(CampaignSpec.from_settings(check_settings(values)))
    wanted = {campaign.extra_methods[0].fingerprint: ("given",)}
    rounds = []
    with Simulator(campaign) as simulator:
        for start in range(0, 4 * REPLICATES, REPLICATES):
            before = cpu_of_all_processes()
            list(simulator.blocks(Task(0, start, start + REPLICATES, wanted)))
            rounds.append((cpu_of_all_processes() - before) / REPLICATES)
    return sorted(rounds[1:])[1]  # the first round starts the processes


def main():
    rows = []
    with tempfile.TemporaryDirectory() as name:
        for suffix, code in CODE.items():
            Path(name, f"s.{suffix}").write_text(code)
        for generator, method in product(CODE, CODE):
            whole, bare = (
                seconds_a_replicate(Path(name), f"{generator}:{function}", method)
                for function in ("draw", "bare")
            )
            route = f"{LANGUAGES[generator]} to {LANGUAGES[method]}"
            cost = f"{1e6 * (whole - bare):.0f}"
            rows.append([route, f"{1e6 * bare:.0f}", cost, f"{(whole - bare) / 0.005:.1%}"])
    print_table(["µs of CPU a replicate", "with one number", "the object adds", "of 5 ms"], rows)
