"""Each analysis that is chosen afterwards, on a million stored fits"""

import json

from .measuring import print_table, snakemake, working_folder

# These take many replicates at once, so that the store is quick to fill.
METHODS = """
import numpy as np
def plain(studies):
    estimate, se = studies.yi.mean(axis=1), studies.yi.std(axis=1, ddof=1) / 5**0.5
    interval, p = (estimate - 2 * se, estimate + 2 * se), np.exp(-((estimate / se) ** 2) / 2)
    return {"lrr": estimate, "lrr_se": se, "lrr_interval": interval, "lrr_p": p}
def fragile(studies):
    is_hard = studies.yi.std(axis=1) > 0.9
    return {name: np.where(is_hard, np.nan, x) for name, x in plain(studies).items()}
"""
STUDY = {
    "methods": [],
    "study_estimators": "usual",
    "extra_methods": ["m.py:plain", "m.py:fragile"],
}
STUDY |= {"grid": {"lrr": [0, 1], "tau2": [0, 0.1, 0.2, 0.5, 1], "k": 5, "n": 10}}
STUDY |= {"replications": 50_000, "measures": "empirical_se"}
ALPHAS = [
    {"function": "rejection", "name": f"at_{x}", "arguments": {"alpha": x / 100}}
    for x in (1, 5, 10)
]
BOXES = {"measure": "coverage", "kind": "box", "x": "method", "over": ["lrr", "tau2"]}
ANALYSES = {
    "the summary and failures.csv alone": {"measures": "model_se"},
    "rejection at three levels": {"measures": ALPHAS},
    "the relative error of the SE": {"measures": "relative_error_of_se"},
    "bias-eliminated coverage": {"measures": "bias_eliminated_coverage"},
    "another truth": {"targets": {"lrr": {"truth": 0.5}}},
    "listwise": {"on_failure": "listwise"},
    "a stand-in": {"on_failure": {"fragile": "plain"}},
    "where `precision` stops": {"precision": {"bias": 0.001, "coverage": 0.001}},
    "the estimates as CSV": {"keep_estimates": "csv"},
    "a box plot, and the report with listwise": {"figures": {"boxes": BOXES}},
}


def rows():
    with working_folder(**STUDY) as folder:
        (folder / "m.py").write_text(METHODS)
        snakemake(folder, "summary", "--cores", "2")
        for name, settings in ANALYSES.items():
            (folder / "more.json").write_text(json.dumps(settings))
            target = "all" if "figures" in settings else "summary"
            used = snakemake(folder, target, "--cores", "2", "--configfile", "more.json")
            yield [name, f"{used.wall:.1f}", f"{used.megabytes:.0f}"]


def main():
    print_table(["the whole command, for", "seconds", "peak MB"], rows())
