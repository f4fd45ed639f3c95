"""Settings that YAML would misread, or might misread, are refused by line."""

from pathlib import Path

import pytest

from lrrsim.errors import InputError
from lrrsim.study.loading import _with_variables_expanded
from lrrsim.study.settings.as_typed import check_as_typed

ROOT = Path(__file__).parents[2]


@pytest.fixture
def check(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def check(text):
        Path("mine.yaml").write_text(f"level: 0.9\n{text}\n")
        return check_as_typed(["mine.yaml"])

    return check


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("grid:\n  k: 5:10", 3, "as 310"),
        ("grid: {k: [2, 5:100]}", 2, "no ranges"),
        ("grid:\n  - k: 5\n  - tau2: 0:0.1:1", 4, "no ranges"),
        ("conditions: {size: 10:20}", 2, "as 620"),
        ("grid:\n  k:\n    - 5\n    - 010", 5, "as 8"),
        ("replications: 10.000", 2, "10000"),
        ("grid: {n: [100, 1.000]}", 2, "1000"),
        ("replications: 10,000", 2, "not a number"),
        ("grid: {n: [100, 1,000]}", 2, "100, 1, 000"),
        ("grid: {tau2: [0,1, 0,5]}", 2, "0, 1, 0, 5"),
        ("grid: {tau2: [0, 0,5, 1]}", 2, "0, 0, 5, 1"),
        ("grid: {lrr: [0,05]}", 2, "0, 05"),
        ("seed: 1\ntitle: x\nseed: 2", 4, "line 2"),
        ("grid:\n  k: 5\n  n: 4\n  k: 6", 5, "line 3"),
        ("grid: {k: 5}\ngrid: {n: 4}", 3, "line 2"),
        ("conditions: {on: [1]}", 2, "quotes"),
        ("conditions: {model: [null, full]}", 2, "quotes"),
        ("results: 010", 2, "quotes"),
        ("title: 1.10", 2, "quotes"),
    ],
)
def test_a_misreading_is_refused_by_line(check, text, line, words):
    with pytest.raises(InputError, match=rf"mine.yaml, line {line}: .*{words}"):
        check(text)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("seed: 0123", "as 83"),
        ("grid: {tau2: [0,5]}", "2 values"),
        ("grid: {tau2: [0,1,0,5]}", "4 values"),
        ("grid: {lrr: [0,5, 1,2]}", "4 values"),
        ("grid: {n: [100, 2,500]}", "3 values"),
        ("conditions: {size: 1.000}", "1000"),
        ("conditions: {biased: [no]}", "as false"),
        ("conditions: {biased: [T, F]}", "words"),
        ("conditions: {size: [10 20 30]}", "one word"),
        ("conditions: {size: 10-20}", "one word"),
        ("conditions: {model: [2_1]}", "number 21"),
        ("conditions: {rho: [0,5]}", "2 values"),
        ("conditions: {code: ['1.1', '1.10']}", "a word or a number"),
        ("extra_methods: {function: m.R:f, arguments: {knha: F}}", "words"),
    ],
)
def test_a_reading_that_may_not_be_meant_is_refused(check, text, words):
    with pytest.raises(InputError, match=rf"mine.yaml, line 2: .*{words}"):
        check(text)


@pytest.mark.parametrize(
    "text",
    [
        "grid: {k: [5,10], n: [10,20,40], tau2: [0,0.5, 1], lrr: [0,1,2]}",
        "grid: {n: [[10,10, 20]], k: [05, 08], tau2: [0.500, 1.000]}",
        "replications: 10_000\nkeep_estimates: yes\ntitle: 2024",
        "conditions: {z: 1.960, size: ['10-20'], biased: ['no', 'yes'], title: 1.10}",
        "grid:\n  - &base {k: 5, n: 4}\n  - {<<: *base, k: 6}",
        "conditions: {papers: [5,10], n: [10,20], sex: [F, M], test: [t, F], code: ['007']}",
        "aims: |\n  5:10\ntitle: '010'",
    ],
)
def test_sound_settings_pass_without_a_word(check, text):
    assert check(text) is None


def test_the_shipped_settings_pass_without_a_word():
    files = list((ROOT / "config").glob("*.yaml"))
    assert files
    assert check_as_typed(files) is None


def test_only_our_part_of_a_larger_workflows_settings_is_checked(check):
    with pytest.raises(InputError) as refusal:
        check("walltime: 1:30\nsimulation:\n  grid: {k: 5:10}")
    assert "line 4" in str(refusal.value)
    assert "line 2" not in str(refusal.value)


def test_the_command_line_is_checked_as_snakemake_reads_it():
    assert check_as_typed([], ["grid={k: [010]}", "seed=0123"]) is None
    for option in ("replications=10.000", "grid={tau2: [0,1, 0,5]}", "grid={k: 5, k: 6}"):
        with pytest.raises(InputError, match="--config"):
            check_as_typed([], [option])


def test_variables_in_the_results_folder_are_expanded(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SCRATCH", "/big")
    monkeypatch.delenv("UNSET", raising=False)

    def expanded(name):
        return _with_variables_expanded({"results": name})["results"]

    assert expanded("$SCRATCH/out") == expanded("${SCRATCH}/out") == "/big/out"
    assert expanded("US$UNSET") == "US$UNSET"
    with pytest.raises(InputError, match="UNSET is not set"):
        expanded("$UNSET/out")
    Path("$SCRATCH/out/store").mkdir(parents=True)
    assert expanded("$SCRATCH/out") == "/big/out"


def test_a_run_refuses_expands_and_shows_the_grid(project):
    mine = project.folder / "mine.yaml"
    mine.write_text("grid:\n  k: 5:10\n")
    refusal = "mine.yaml, line 2: YAML reads `5:10` as 310"
    assert refusal in project.run("-n", "--configfile", "mine.yaml", succeeds=False)
    assert refusal in project.lrrsim("status", "--configfile", "mine.yaml", succeeds=False)

    project.environment["SCRATCH"] = str(project.folder / "big")
    mine.write_text("results: $SCRATCH/out\nreplications: 5\ngrid: {lrr: [0, 1], n: [[4, 8], 6]}\n")
    output = project.run("summary", "--configfile", "mine.yaml")
    assert "lrr: [0, 1];" in output
    assert "n: [6, [4, 8]]" in output
    assert (project.folder / "big" / "out" / "summary.csv").exists()
    assert "big/out" in project.lrrsim("status", "--configfile", "mine.yaml")


LAUGHS = "a0: &a0 [1]\n" + "".join(
    f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]\n" for i in range(1, 12)
)


@pytest.mark.parametrize(
    ("text", "refusal"),
    [
        (LAUGHS, "line 7: the aliases (*name) up to here stand for more than 1,000,000 values"),
        ("grid: &grid {k: *grid}", "line 1: *grid stands within the value that it refers to"),
        (f"seed: {'[' * 2000}{']' * 2000}", "line 1: lists and mappings are nested more than 50"),
    ],
    ids=["expanding", "circular", "deep"],
)
def test_settings_without_an_end_are_refused(project, text, refusal):
    (project.folder / "config" / "config.yaml").write_text(text)
    for output in (project.run(succeeds=False), project.lrrsim("status", succeeds=False)):
        assert (refusal in output, len(output.splitlines())) == (True, 1), output
