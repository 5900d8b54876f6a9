import json
from dataclasses import replace

import numpy as np
import pytest

from lrhurdle import Column, InputError
from lrhurdle.analysis.settings import Settings, build_model

COLUMNS = {
    "a": Column("poisson", "reduced", 0, balance=2.0, binary_loss="hinge", reason="Counts."),
    "b": Column("ordinal", "full", np.nan, levels=["low", "high"]),
    3: Column("lognormal", nu=0.5, censored=True, side="below"),
}


def test_settings_survive_json():
    settings = Settings(columns=COLUMNS, k=3, gamma=0.5, loading_regulariser="l1", seed=7)
    assert Settings.from_dict(json.loads(json.dumps(settings.to_dict(), allow_nan=False))) == settings


def test_the_fingerprint_follows_every_setting_of_the_fit():
    settings = Settings(columns=COLUMNS)
    changes = {
        "columns": COLUMNS | {"b": replace(COLUMNS["b"], levels=["high", "low"])},
        "model": "probabilistic",
        "k": 2,
        "highest_k": 2,
        "gamma": 0.0,
        "score_regulariser": "l1",
        "loading_regulariser": "l1",
        "offset": False,
        "scale": False,
        "paper_units": True,
        "effort": "quick",
        "seed": 1,
        "size": "reads",
        "covariates": ("batch",),
        "weights": "w",
        "supplementary": ("label",),
    }
    assert changes.keys() | {"groups"} == settings.to_dict().keys()
    assert replace(settings, groups="a").fingerprint() == settings.fingerprint()
    for name, value in changes.items():
        assert replace(settings, **{name: value}).fingerprint() != settings.fingerprint(), name
    reworded = COLUMNS | {"a": replace(COLUMNS["a"], reason="")}
    assert Settings(columns=reworded).fingerprint() == settings.fingerprint()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([], "not lrhurdle's settings"),
        ({}, "not lrhurdle's settings"),
        ({"columns": [{}]}, "not lrhurdle's settings"),
        ({"columns": [], "x": 1}, "not lrhurdle's settings"),
        ({"columns": [], "k": 0}, "setting k is 0. It must be a whole number from 1"),
        ({"columns": [], "effort": []}, r"setting effort is \[\]. It must be one of quick"),
    ],
)
def test_damaged_settings_are_refused(values, message):
    with pytest.raises(InputError, match=message):
        Settings.from_dict(values)


def test_gamma_acts_in_standard_units_unless_the_papers_are_asked_for():
    assert build_model(Settings(gamma=2.0)).standardise is True
    assert build_model(Settings(gamma=2.0, paper_units=True)).standardise is False
