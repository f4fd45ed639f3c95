"""Each campaign that a release stored is computed again, and must give its summary's bits."""

import json
from pathlib import Path

import pandas as pd
import pytest
import yaml

import lrrsim
from support import DATA
from support.r import needs_r

HEDGES = f"{DATA}/campaign_format_1/config/hedges.py:hedges"
FIRST = f"{DATA}/campaign_format_3/config/first.R:first"


@pytest.mark.parametrize(
    ("folder", "extra_methods"),
    [
        ("campaign_format_1", [HEDGES]),
        ("campaign_format_2", [HEDGES]),
        pytest.param("campaign_format_3", [HEDGES, FIRST], marks=needs_r()),
    ],
)
def test_a_stored_campaign_is_computed_again_with_the_same_bits(folder, extra_methods):
    settings = json.loads((DATA / folder / "campaign.json").read_text())["settings"]
    summary = lrrsim.simulate(**settings | {"extra_methods": extra_methods})
    stored = pd.read_parquet(DATA / folder / "summary.parquet")
    pd.testing.assert_frame_equal(summary[stored.columns], stored, check_exact=True)


def test_a_stored_study_in_its_own_terms_is_computed_again_with_the_same_bits(monkeypatch):
    monkeypatch.chdir(DATA / "campaign_format_4")
    summary = lrrsim.simulate(**yaml.safe_load(Path("config/config.yaml").read_text()))
    stored = pd.read_parquet("summary.parquet")
    pd.testing.assert_frame_equal(summary.iloc[:, : stored.shape[1]], stored, check_exact=True)
