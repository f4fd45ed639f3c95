"""SimDesign's functions run as they are, and variants of a function share its process."""

import pytest

import lrrsim
from support.r import needs_r

SIMDESIGN = """
Generate <- function(condition, fixed_objects) rnorm(condition$n, condition$mu, fixed_objects$sd)
Analyse <- function(condition, dat, fixed_objects) {
  stopifnot(is.null(fixed_objects))
  c(mu = mean(dat), size = condition$n - length(dat))
}
process <- function(dat, shift) list(shifted = shift, time_of_birth = Sys.getpid())
"""


@pytest.fixture
def in_r(tmp_path):
    (file := tmp_path / "study.R").write_text(SIMDESIGN)
    generator = {"function": f"{file}:Generate", "arguments": {"fixed_objects": {"sd": 1e-9}}}
    return file, {"generator": generator, "conditions": {"n": [3, 5], "mu": 7}, "replications": 20}


@needs_r()
def test_generate_and_analyse_need_no_wrapper(in_r):
    file, study = in_r
    table = lrrsim.estimates(**study, extra_methods=f"{file}:Analyse")
    assert table.groupby("target")["estimate"].mean().to_dict() == pytest.approx(
        {"mu": 7, "size": 0}
    )


def test_condition_comes_before_the_data_in_python_too():
    @lrrsim.per_replicate
    def generate(rng, condition):
        return rng.normal(condition["mu"], 1e-9, size=2)

    @lrrsim.per_replicate
    def analyse(condition, dat, fixed_objects):
        return {"mu": dat[0], "left": dat[1] - condition["mu"] + (fixed_objects or 0)}

    study = {"generator": generate, "conditions": {"mu": 7}, "extra_methods": analyse}
    table = lrrsim.estimates(**study, replications=1)
    assert table["estimate"].tolist() == pytest.approx([7, 0], abs=1e-6)


@needs_r()
def test_variants_run_in_one_process_with_their_own_arguments(in_r):
    file, study = in_r
    variants = [
        {"function": f"{file}:process", "name": f"by{shift}", "arguments": {"shift": shift}}
        for shift in (1, 2, 3)
    ]
    table = lrrsim.estimates(**study, extra_methods=variants).set_index("target")
    assert table["estimate"]["time_of_birth"].nunique() == 1
    shifts = table.loc["shifted"].groupby("method")["estimate"].unique().map(list)
    assert shifts.to_dict() == {"by1": [1], "by2": [2], "by3": [3]}
