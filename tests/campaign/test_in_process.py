import sys

import numpy as np
import pandas as pd
import pytest

import lrrsim
from support import ROOT
from support.campaigns import SMALL_GRID, summarise


def test_it_returns_the_stored_summary_to_the_bit_and_writes_nothing(tmp_path, monkeypatch, capsys):
    values = {"replications": 2500, "extra_methods": f"{ROOT}/config/hedges.py:hedges"}
    monkeypatch.chdir(tmp_path)
    found = lrrsim.simulate(
        **values, grid=SMALL_GRID | {"tau2": np.array([0, 0.5]), "k": range(5, 6)}
    )
    assert (list(tmp_path.iterdir()), tuple(capsys.readouterr())) == ([], ("", ""))
    pd.testing.assert_frame_equal(found, summarise(tmp_path, **values), check_exact=True)


def test_a_notebook_sees_the_progress(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "ipykernel", object())
    lrrsim.simulate(grid=SMALL_GRID, replications=10)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"k": 5}, "belongs under grid"),
        ({"extra_methods": [np.mean, np.ma.mean]}, "another method"),
    ],
)
def test_bad_settings_raise_value_error(values, message):
    with pytest.raises(ValueError, match=message):
        lrrsim.simulate(**values)
