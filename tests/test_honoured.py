from dataclasses import replace

import numpy as np
import pytest

from lrhurdle import Column
from lrhurdle.analysis.honoured import unhonoured
from lrhurdle.analysis.settings import MODELS, Settings, build_model
from tests.app.tables import counts

START = Column("quadratic", "full", 0)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    "change",
    [
        {"loss": "huber"},
        {"loss": "l1"},
        {"binary_loss": "hinge"},
        {"binary_loss": "decay"},
        {"balance": 5.0},
        {"censored": True},
        {"hurdle": "reduced"},
        {"hurdle": None},
        {"nu": 3},
    ],
    ids=str,
)
def test_a_choice_either_changes_the_fit_or_is_named(model, change):
    table = counts(n_rows=80)[["dents", "heat", "speed"]]
    suggested = {"dents": START, "heat": Column(), "speed": Column()}
    before = Settings(columns=suggested, model=model, k=1, gamma=1.0, effort="quick")
    after = replace(before, columns=suggested | {"dents": replace(START, **change)})
    old, new = (build_model(settings).fit(table).transform(table) for settings in (before, after))
    notice = unhonoured(after, suggested)
    assert np.allclose(old, new, atol=1e-6) == (notice is not None)
    assert notice is None or "“dents”" in notice


def test_a_loss_that_was_only_suggested_needs_no_notice():
    columns = {"a": Column("huber"), "b": Column("huber"), "c": Column("l1"), "d": Column(balance=2.0)}
    suggested = {"a": Column("huber"), "b": Column(), "c": "Looks like an id.", "d": Column()}
    assert unhonoured(Settings(columns=columns, model="probabilistic"), suggested) == (
        "The probabilistic model cannot use the Huber loss of “b”, nor a choice in 1 other column."
    )
