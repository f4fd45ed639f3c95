import pytest
import yaml

from lrrsim.errors import InputError
from lrrsim.study.settings.keys import Settings, check_settings
from support import ROOT


def test_the_default_file_is_the_papers_campaign_and_has_every_key():
    values = yaml.safe_load((ROOT / "config" / "config.yaml").read_text())
    settings = check_settings(values)
    assert settings == Settings()
    assert (list(values), list(values["grid"])) == (list(dict(settings)), list(dict(settings.grid)))
    assert (settings.grid.size, settings.chunks) == (2640, 10)
    assert sum(c.subjects for c in settings.grid.configurations()) * 10_000 == 363_264_000_000


def test_the_docs_describe_every_key():
    page = "".join(path.read_text() for path in ROOT.glob("docs/*/settings.md"))
    assert [
        key for key in (*dict(Settings()), *Settings().grid.axes) if f"{key}`" not in page
    ] == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("replicatons: 5", "replicatons: unknown key. Did you mean replications?"),
        ("tau2: [0]", "It belongs under grid"),
        ("grid: {lambda: 1}", "grid.lambda: unknown key. Did you mean lrr?"),
        ("grid: {tau2: [0, -0.1]}", "grid.tau2: should be greater than or equal to 0, not -0.1"),
        ("grid: {tau2: .nan}", "grid.tau2"),
        ("grid: {k: 1}", "grid.k: should be greater than or equal to 2"),
        ("grid: {k: 2.5}", "grid.k: should be a valid integer"),
        ("grid: {k: yes}", "grid.k: should be a number"),
        ("grid: {k: 10001}", "grid.k: should be less than or equal to 10000"),
        ("grid: {n: 3}", "n = 3 with control_share = 0.5 gives arms of 1 and 2"),
        ("grid: {n: [[40, 10]], control_share: 0.1}", "n = 10 with control_share = 0.1"),
        ("grid: {n: []}", "grid.n: needs at least one value"),
        ("grid: {n: [[]]}", "grid.n: needs at least one value"),
        ("grid: {lrr: }", "grid.lrr: needs at least one value"),
        ("grid: {k: 10000, n: 1002}", "10,020,000 subjects a replicate"),
        (f"grid: {{k: {list(range(2, 300))}}}", "131,120 configurations"),
        ("grid: {distribution: cauchy}", "grid.distribution: should be 'lognormal', 'normal' or"),
        ("grid: {control_variance: 0}", "grid.control_variance"),
        ("grid: [1]", "grid: should hold keys"),
        ("replications: 2e9", "replications: should be less than or equal to 1000000000"),
        ("replications: 0", "replications"),
        ("level: 95", "level: should be a proportion such as 0.95"),
        ("seed: -1", "seed"),
        ("study_estimators: []", "study_estimators: needs at least one value"),
        ("ranks: 0", "ranks: should be auto, or a whole number"),
        ("results: 'a{b}'", "results: cannot hold braces"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_settings_are_refused_by_name(text, message):
    with pytest.raises(InputError) as refusal:
        check_settings(yaml.safe_load(text))
    assert message in str(refusal.value)


def test_spellings_of_the_same_settings_are_the_same_campaign():
    plain = "{replications: 10000, ranks: 2, grid: {lrr: [0.0, 1.0], tau2: [0.01], n: [10]}}"
    loose = (
        "{replications: 1e4, ranks: '2', grid: {lrr: [1, -0.0, '1'], tau2: 1e-2, n: [[10, 10.0]]}}"
    )
    one, other = (check_settings(yaml.safe_load(text)) for text in (plain, loose))
    assert one.model_dump_json() == other.model_dump_json()


def test_a_configuration_is_found_by_its_index():
    grid = check_settings({"grid": {"tau2": [0, 1], "control_mean": [1, 2]}}).grid
    assert [grid.configuration(place) for place in range(grid.size)] == list(grid.configurations())
