"""Studies in R, from the command to the report: beside release 0.3, and beside mclapply"""

import json
from statistics import median

from .measuring import earlier_release, print_table, run, snakemake, working_folder

METHOD = """reml <- function(studies, level) {
  m <- metafor::rma(yi, vi, data = studies, level = 100 * level)
  list(lrr = m$b[1], lrr_interval = c(m$ci.lb, m$ci.ub), tau2 = m$tau2)
}"""
IN_R = {"methods": [], "study_estimators": "usual", "extra_methods": "method.R:reml"}
SMALL = IN_R | {"replications": 30, "grid": {"lrr": 0.5, "tau2": [0, 0.3], "k": 10, "n": 20}}
GRID = {"lrr": [0, 0.5], "tau2": [0, 0.3, 1], "k": [10, 30], "n": 20}
LARGE = IN_R | {"replications": 1000, "grid": GRID}
# The same design and method, with one table of means as its only output.
MCLAPPLY = """source("method.R"); loadNamespace("metafor")
grid <- expand.grid(lrr = c(0, 0.5), tau2 = c(0, 0.3, 1), k = c(10, 30))
arm <- function(means) {
  spread <- sqrt(log1p(1 / means^2))
  x <- matrix(rlnorm(10 * length(means), log(means) - spread^2 / 2, spread), length(means))
  list(m = rowMeans(x), v = apply(x, 1, var) / (10 * rowMeans(x)^2))
}
one <- function(i) with(grid[i, ], {
  treated <- arm(exp(rnorm(k, lrr, sqrt(tau2))))
  control <- arm(rep(1, k))
  studies <- data.frame(yi = log(treated$m / control$m), vi = treated$v + control$v)
  tryCatch(unlist(reml(studies, 0.95)), error = function(error) rep(NA, 4))
})
rows <- rep(seq_len(nrow(grid)), 1000)
fits <- do.call(rbind, parallel::mclapply(rows, one, mc.cores = 2))
write.csv(aggregate(fits, list(rows), mean, na.rm = TRUE), "means.csv")"""


def from_nothing(settings, **environment):
    with working_folder(**settings) as folder:
        (folder / "method.R").write_text(METHOD)
        return snakemake(folder, "--cores", "2", **environment).wall


def with_mclapply():
    with working_folder() as folder:
        (folder / "method.R").write_text(METHOD)
        (folder / "study.R").write_text(MCLAPPLY)
        return run("Rscript", "study.R", cwd=folder).wall


def in_turns(name, ours, theirs, rounds):
    """The machine's speed drifts, so the two take turns, and each pair has its own ratio."""
    pairs = [(ours(), theirs()) for _ in range(rounds)]
    ratios = sorted(one / other for one, other in pairs)
    seconds = [f"{median(each):.1f}" for each in zip(*pairs, strict=True)]
    return [name, *seconds, f"{median(ratios):.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})"]


def edits_to_the_template():
    with working_folder(template="r") as folder:
        yield ["the R template", f"{snakemake(folder, '--cores', '2').wall:.1f}"]
        edits = {}
        for name, edit in {
            "a label": {"labels": {"wald": "z"}},
            "a figure": {"figures": {"main": {"measure": "bias"}}},
            "the title": {"title": "Another"},
            "nothing": {},
        }.items():
            edits |= edit
            (folder / "edits.json").write_text(json.dumps(edits))
            used = snakemake(folder, "--cores", "2", "--configfile", "edits.json")
            yield [f"again, after editing {name}", f"{used.wall:.1f}"]


def comparisons():
    with earlier_release() as release:
        turns = lambda: from_nothing(SMALL), lambda: from_nothing(SMALL, **release)
        in_turns("to compile", *turns, rounds=1)
        yield in_turns("60 fits of `rma`, beside 0.3", *turns, rounds=7)
        turns = lambda: from_nothing(LARGE), with_mclapply
        yield in_turns("12,000 fits, beside `mclapply`", *turns, rounds=7)
        turns = lambda: from_nothing(LARGE, **release), with_mclapply
        yield in_turns("0.3's 12,000 fits, beside `mclapply`", *turns, rounds=3)


def main():
    print_table(["seconds", "ours", "theirs", "ratio"], comparisons())
    print_table(["what", "seconds"], edits_to_the_template())
