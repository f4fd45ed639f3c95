"""After any edits, upgrades, merges, kills and decisions, the summary is that of a fresh run."""

import contextlib
import os
import random
import re
import shutil
import signal
import time
from pathlib import Path

import pandas as pd
import pytest

import lrrsim
from lrrsim.checking.merging import merge_stores
from lrrsim.checking.opening import open_campaign
from lrrsim.errors import InputError
from support.campaigns import SMALL_GRID, spec_in
from support.projects import wait_for
from support.r import needs_r

pytestmark = pytest.mark.lean_r
FILES = {
    "v0/method.R": """
here <- dirname(getOption("lrrsim")$file)
source(file.path(here, "helper.R"))
outside <- as.numeric(system2("sh", "shift.sh", stdout = TRUE))
if (file.exists("local.R")) source("local.R")
slow <- function(s) {
  Sys.sleep(0.002)
  if (s$yi[1] > 1.5) stop("too large")
  if (runif(1) < 0.005) inside <- seldom + as.numeric(system("cat *.in", intern = TRUE))
  c(list(all = list(lrr = mean(sample(s$yi, 3)) + inside + outside)),
    if (runif(1) < 0.02) list(rare = list(lrr = 0)))
}
""",
    "v0/helper.R": "inside <- 0\nseldom <- 0\n",
    "seldom.in": "0\n",
    "site-packages/cutting.py": "LIMIT = 3\n",
    "site-packages/cutting-1.dist-info/METADATA": "",
    "shift.sh": "echo 0\n",
    "design.py": """
import sys
import numpy as np
sys.path.append("site-packages")
import cutting
SPREAD = 1
def draw(rng, replicates, *, lrr, tau2, k):
    rows = np.arange(replicates * k)
    return {"replicate": rows // k, "yi": rng.normal(lrr, SPREAD, rows.size), "vi": 1 + 0.0 * rows}
def quick(s):
    return {"lrr": np.minimum(s.yi[:, 0], cutting.LIMIT)}
""",
}
SETTINGS = {
    "replications": [20, 60, 250],
    "keep_estimates": [False, True],
    "seed": [1, 2],
}
BUILT_IN = {"generator": None, "conditions": None, "study_estimators": ["usual", "corrected"]}
GENERATED = {"generator": "design.py:draw", "grid": None, "study_estimators": "given"}
DESIGNS = [
    BUILT_IN | {"grid": SMALL_GRID},
    BUILT_IN | {"grid": SMALL_GRID | {"k": [5, 8], "tau2": 0}},
    GENERATED | {"conditions": {"k": 5, "lrr": 0.5, "tau2": 0}},
    GENERATED | {"conditions": {"k": [5, 8], "lrr": 0.5, "tau2": 0}},
]


class Walk:
    """Each method without an underscore is one step that a user might take."""

    def __init__(self, values, seed):
        self.rng, self.values, self.folder = random.Random(seed), values, Path("v0")
        self._steps_left = []
        for name, text in FILES.items():
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_text(text)
        values |= {"methods": "DL", "replications": 60, "study_estimators": ["usual", "corrected"]}
        self._name_the_methods()

    def _name_the_methods(self):
        self.values["extra_methods"] = [f"{self.folder}/method.R:slow", "design.py:quick"]

    def _take_a_step(self):
        if not self._steps_left:  # so that a short walk takes every kind
            self._steps_left = [
                name for name in dir(self) if name[0] != "_" and callable(getattr(self, name))
            ]
            self.rng.shuffle(self._steps_left)
        step = self._steps_left.pop()
        getattr(self, step)()
        return step

    def edit_the_helper(self):
        self._replace(
            self.folder / "helper.R", r"inside <- \d", f"inside <- {self.rng.randrange(3)}"
        )

    def edit_one_fit_in_200(self):
        self._replace(
            self.folder / "helper.R", r"seldom <- \d", f"seldom <- {self.rng.randrange(9)}"
        )

    def edit_what_a_program_reads_for_one_fit_in_200(self):
        Path("seldom.in").write_text(f"{self.rng.randrange(9)}\n")

    def upgrade_a_package(self):
        version = self.rng.randint(1, 3)
        (about,) = Path("site-packages").glob("*.dist-info")
        about.rename(about.with_name(f"cutting-{version}.dist-info"))
        Path("site-packages/cutting.py").write_text(f"LIMIT = {4 - version}\n")

    def _replace(self, path, pattern, text):
        path.write_text(re.sub(pattern, text, path.read_text()))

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


class WalkInAStudy(Walk):
    """This also takes the steps that need a run of their own."""

    def __init__(self, study, seed):
        super().__init__(study.values, seed)
        self._study = study

    def _run(self, **options):
        """Run the campaign, and answer any question with `redo`."""
        while True:
            try:
                return self._study.run(**options)
            except InputError as error:
                if "other software" not in str(error):
                    raise
                for name in re.findall(r"`lrrsim redo (\w+)", str(error)):
                    assert "computes" in self._study.redo(name)

    def merge_a_co_authors_results(self):
        ours = dict(self.values)
        copy = shutil.copytree(".", f"../copy{self.rng.randrange(10**6)}")
        with contextlib.chdir(copy):
            self.rng.choice([self.edit_one_fit_in_200, self.add_a_function])()
            self.change_the_design_and_a_setting()
            self._run()
        self.values.clear()
        self.values |= ours
        merge_stores(Path(copy, "results"), Path("results"))

    def decide_while_a_run_starts(self):
        self._run()
        _, _, review = open_campaign(spec_in("results", **self.values))
        if self.rng.random() < 0.5:
            self._study.redo("slow")
        else:
            self._replace(self.folder / "helper.R", r"\n$", " + 0\n")
            self._study.keep("slow")
        with pytest.raises(InputError, match="while this run was starting"):
            review.save()


@needs_r()
@pytest.mark.parametrize("seed", [1, 2])
def test_a_walk_with_runs_that_are_cut_short(study, seed):
    walk, steps = WalkInAStudy(study, seed), []
    for _ in range(10):
        if walk.rng.random() < 0.4:
            steps += [walk._take_a_step(), "a run that is cut short"]
            walk._run(most_tasks=1)
        steps.append(walk._take_a_step())
        assert walk._run().summary.equals(lrrsim.simulate(**study.values)), steps


def answer_any_question(project):
    for name in re.findall(r"again, run `lrrsim redo (\w+)", project.run("-n", succeeds=None)):
        project.lrrsim("redo", name, "--configfile", "config/config.yaml")


@needs_r()
def test_a_walk_with_snakemake_and_kills(project, monkeypatch):
    monkeypatch.chdir(project.folder)
    walk, steps = Walk(project.values, seed=3), []
    for turn in range(4):
        steps.append(walk._take_a_step())
        project.configure()
        if turn % 2 == 0:
            project.configure(replications=project.values["replications"] + 100)
            answer_any_question(project)
            process = project.start("summary")
            wait_for(lambda: any(project.results.glob("store/v2/*/_segments/*")))
            time.sleep(2 * walk.rng.random())
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            steps += ["a kill", walk._take_a_step()]
            project.configure()
        answer_any_question(project)
        assert "may be wrong" not in project.run("summary"), steps
        summary = pd.read_parquet(project.results / "summary.parquet")
        pd.testing.assert_frame_equal(summary, lrrsim.simulate(**project.values), obj=str(steps))
