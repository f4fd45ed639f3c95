"""Studies of many shapes, all with quick fits, so that the time is lrrsim's own"""

import random

from .measuring import print_table, snakemake, working_folder

IN_R = """
draw <- function(k, mu, tau2) data.frame(yi = rnorm(k, mu, sqrt(tau2 + 0.1)), vi = 0.1)
trimmed <- function(data, trim = 0) {
  estimate <- mean(data$yi, trim)
  list(mu = estimate, mu_interval = estimate + c(-0.3, 0.3))
}
many <- function(data) {
  beta <- data$yi[1] + rnorm(50)
  list(beta = beta, beta_interval = cbind(beta - 2, beta + 2), beta_p = runif(50))
}
"""
IN_PYTHON = """
import lrrsim
@lrrsim.per_replicate
def draw(rng, *, k, mu, tau2):
    return rng.normal(mu, (tau2 + 0.1) ** 0.5, k)
@lrrsim.per_replicate
def mean(y):
    estimate = y.mean()
    return {"mu": estimate, "mu_interval": (estimate - 0.3, estimate + 0.3)}
"""
CROSSED = {"k": [5, 10, 20, 40, 80], "tau2": [0, 0.1], "mu": 0.3}
STUDY = {"generator": "s.R:draw", "conditions": CROSSED, "extra_methods": "s.R:trimmed"}
PYTHON = STUDY | {"generator": "s.py:draw", "extra_methods": "s.py:mean"}
VARIANTS = [
    {"function": "s.R:trimmed", "name": f"trim{i}", "arguments": {"trim": i / 100}}
    for i in range(30)
]
SHAPES = {
    "a million fits in Python": PYTHON | {"replications": 100_000},
    "the paper's methods on 100,000 tables from R": STUDY
    | {"extra_methods": [], "methods": "paper", "replications": 10_000},
    "2,000 random conditions, 100,000 fits": STUDY | {"conditions": "c.csv", "replications": 50},
    "30 methods, 150,000 fits": STUDY
    | {"extra_methods": VARIANTS, "baseline": "trim0", "replications": 500},
    "50 targets, 20,000 fits": STUDY
    | {"extra_methods": "s.R:many", "replications": 2000}
    | {"targets": {"beta": {"truth": "mu", "null_value": 0}}, "measures": "rejection"},
}


def write_the_code(folder):
    (folder / "s.R").write_text(IN_R)
    (folder / "s.py").write_text(IN_PYTHON)
    rng = random.Random(1)
    rows = (f"{rng.randint(3, 50)},{rng.random():.4f},{rng.random():.4f}" for _ in range(2000))
    (folder / "c.csv").write_text("\n".join(["k,mu,tau2", *rows]))


def stages(settings):
    """The seconds of three commands in a row, each of which also starts Snakemake."""
    with working_folder(**settings) as folder:
        write_the_code(folder)
        commands = ["--dry-run"], ["summary"], []
        return [f"{snakemake(folder, *x, '--cores', '2').wall:.1f}" for x in commands]


def main():
    rows = ([name, *stages(settings)] for name, settings in SHAPES.items())
    print_table(["seconds", "the trial", "to the summary", "figures and report"], rows)
