"""After any edits, kills and changes of settings, the summary is that of a fresh run."""

import os
import random
import shutil
import signal
import time
from pathlib import Path

import pandas as pd
import pytest

import lrrsim
from support.campaigns import SMALL_GRID
from support.projects import wait_for
from support.r import needs_r

FILES = {
    "v0/method.R": """
here <- dirname(getOption("lrrsim")$file)
source(file.path(here, "helper.R"))
outside <- as.numeric(system2("sh", "shift.sh", stdout = TRUE))
if (file.exists("local.R")) source("local.R")
slow <- function(s) {
  Sys.sleep(0.002)
  if (s$yi[1] > 1.5) stop("too large")
  c(list(all = list(lrr = mean(sample(s$yi, 3)) + inside + outside)),
    if (runif(1) < 0.02) list(rare = list(lrr = 0)))
}
""",
    "v0/helper.R": "inside <- 0\n",
    "shift.sh": "echo 0\n",
    "design.py": """
import numpy as np
SPREAD = 1
def draw(rng, replicates, *, lrr, tau2, k):
    rows = np.arange(replicates * k)
    return {"replicate": rows // k, "yi": rng.normal(lrr, SPREAD, rows.size), "vi": 1 + 0.0 * rows}
def quick(s):
    return {"lrr": s.yi[:, 0]}
""",
}
SETTINGS = {
    "replications": [20, 60, 150],
    "keep_estimates": [False, True],
    "seed": [1, 2],
}
BUILT_IN = {"generator": None, "conditions": None, "study_estimators": ["usual", "corrected"]}
GENERATED = {"generator": "design.py:draw", "grid": None, "study_estimators": "given"}
DESIGNS = [
    BUILT_IN | {"grid": SMALL_GRID},
    BUILT_IN | {"grid": SMALL_GRID | {"k": [5, 8], "tau2": 0}},
    GENERATED | {"conditions": {"lrr": 0.5, "tau2": 0, "k": 5}},
    GENERATED | {"conditions": {"lrr": 0.5, "tau2": 0, "k": [5, 8]}},
]


class Walk:
    """Each method without an underscore is one step that a user might take."""

    def __init__(self, values, seed):
        self.rng, self.values, self.folder = random.Random(seed), values, Path("v0")
        for name, text in FILES.items():
            Path(name).parent.mkdir(exist_ok=True)
            Path(name).write_text(text)
        values |= {"methods": "DL", "replications": 60, "study_estimators": ["usual", "corrected"]}
        self._name_the_methods()

    def _name_the_methods(self):
        self.values["extra_methods"] = [f"{self.folder}/method.R:slow", "design.py:quick"]

    def _take_a_step(self):
        step = self.rng.choice([name for name in vars(Walk) if not name.startswith("_")])
        getattr(self, step)()
        return step

    def edit_the_helper(self):
        (self.folder / "helper.R").write_text(f"inside <- {self.rng.randrange(3)}\n")

    def edit_the_script(self):
        Path("shift.sh").write_text(f"echo {self.rng.randrange(3)}\n")

    def edit_the_generator(self):
        Path("design.py").write_text(
            FILES["design.py"].replace("= 1\n", f"= {self.rng.randint(1, 2)}\n")
        )

    def add_a_function(self):
        name = f"added{self.rng.randrange(10**6)}"
        file, text = self.rng.choice(
            [("design.py", f"def {name}(): pass"), (self.folder / "method.R", f"{name} <- 1")]
        )
        Path(file).write_text(f"{Path(file).read_text()}# New\n{text}\n")

    def toggle_the_optional_file(self):
        if Path("local.R").exists():
            Path("local.R").unlink()
        else:
            Path("local.R").write_text("outside <- outside + 10\n")

    def copy_the_code(self):
        self.folder = Path(shutil.copytree(self.folder, f"v{self.rng.randrange(10**6)}"))
        self._name_the_methods()
        if self.rng.random() < 0.5:
            self.edit_the_helper()

    def change_a_setting(self):
        name = self.rng.choice(list(SETTINGS))
        self.values[name] = self.rng.choice(SETTINGS[name])

    def change_the_design_and_a_setting(self):
        self.values |= self.rng.choice(DESIGNS)
        self.change_a_setting()


@needs_r()
@pytest.mark.parametrize("seed", [1, 2])
def test_a_walk_with_runs_that_are_cut_short(study, seed):
    walk, steps = Walk(study.values, seed), []
    for _ in range(10):
        if walk.rng.random() < 0.4:
            steps += [walk._take_a_step(), "a run that is cut short"]
            study.run(most_tasks=1)
        steps.append(walk._take_a_step())
        outcome = study.run()
        assert outcome.summary.equals(lrrsim.simulate(**study.values)), steps


@needs_r()
def test_a_walk_with_snakemake_and_kills(project, monkeypatch):
    monkeypatch.chdir(project.folder)
    walk, steps = Walk(project.values, seed=3), []
    for turn in range(4):
        steps.append(walk._take_a_step())
        project.configure()
        if turn % 2 == 0:
            project.configure(replications=project.values["replications"] + 100)
            process = project.start("summary")
            wait_for(lambda: any(project.results.glob("store/v2/*/_segments/*")))
            time.sleep(2 * walk.rng.random())
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            steps += ["a kill", walk._take_a_step()]
            project.configure()
        assert "may be wrong" not in project.run("summary"), steps
        summary = pd.read_parquet(project.results / "summary.parquet")
        pd.testing.assert_frame_equal(summary, lrrsim.simulate(**project.values), obj=str(steps))
