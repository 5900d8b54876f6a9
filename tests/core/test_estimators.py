"""What both estimators promise of new rows, outputs, progress and scikit-learn."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import lrhurdle as lh


@pytest.fixture
def fitted(make_model, mixed):
    return make_model(2, mixed[1]).fit(mixed[0])


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks([lh.LowRankHurdle(2, gamma=1.0, effort="quick"), lh.ProbabilisticHurdle(2)])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_pipeline_and_grid_search_find_the_rank(make_model, make_mixed):
    table, columns = make_mixed()
    search = GridSearchCV(make_model(1, columns), {"n_components": [1, 2]}, cv=2).fit(table)
    assert search.best_params_ == {"n_components": 2}
    target = np.log(table.pop("income"))
    pipeline = make_pipeline(make_model().set_output(transform="pandas"), LinearRegression()).fit(
        table, target
    )
    assert pipeline.score(table, target) > 0.5
    assert list(pipeline[0].transform(table)) == list(pipeline[0].get_feature_names_out())


def test_the_library_does_not_import_the_app():
    code = "import sys, lrhurdle as lh; [getattr(lh, n) for n in lh.__all__]; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {"streamlit", "plotly", "dask"} & set(loaded)


def test_imputations_beat_the_column_averages(fitted, mixed):
    table, _, complete = mixed
    filled = fitted.impute(table)
    for name in ("height", "offset", "income", "defects"):
        blank = table[name].isna()
        assert np.mean((filled[name] - complete[name])[blank] ** 2) < np.var(complete[name][blank])
    for name in ("smoker", "rating", "colour"):
        truth = complete[name][table[name].isna()]
        assert (filled[name][truth.index] == truth).mean() > (truth == table[name].mode()[0]).mean() + 0.1
    gap = ((filled.hour - complete.hour + 12) % 24 - 12)[table.hour.isna()]
    assert gap.abs().mean() < 1.6


def test_one_row_scores_as_in_a_batch(fitted, mixed):
    table = mixed[0]
    scores, filled = fitted.transform(table), fitted.impute(table)
    for row in range(6):
        np.testing.assert_allclose(fitted.transform(table.iloc[[row]])[0], scores[row], atol=1e-7)
        pd.testing.assert_frame_equal(fitted.impute(table.iloc[[row]]), filled.iloc[[row]])


def test_new_rows_with_columns_reordered_extra_or_absent(fitted, mixed):
    table = mixed[0]
    np.testing.assert_array_equal(
        fitted.transform(table.iloc[:, ::-1].assign(extra=1)), fitted.transform(table)
    )
    with pytest.warns(UserWarning, match="lacks “colour”"):
        scores, filled = (
            fitted.transform(table.drop(columns="colour")),
            fitted.impute(table.drop(columns="colour")),
        )
    np.testing.assert_array_equal(scores, fitted.transform(table.assign(colour=None)))
    assert filled.notna().all(axis=None)
    with pytest.raises(lh.InputError, match="none of the model's columns"):
        fitted.transform(table[["note"]])


@pytest.mark.parametrize(("name", "value"), [("colour", "mauve"), ("visits", -3.0), ("income", 0.0)])
def test_a_value_outside_the_domain_is_named_and_kept(fitted, mixed, name, value):
    rows = mixed[2].iloc[:3]
    with pytest.warns(UserWarning, match=f"“{name}” holds “{value}”"):
        scores, filled = (
            fitted.transform(rows.assign(**{name: value})),
            fitted.impute(rows.assign(**{name: value}, hour=np.nan)),
        )
    np.testing.assert_allclose(scores, fitted.transform(rows, hidden=[name]))
    assert (filled[name] == value).all()


def test_blanks_that_stay_are_announced(fitted, mixed):
    with pytest.warns(UserWarning, match="Blanks stay in “note”"):
        fitted.impute(mixed[0].assign(note=None))


@pytest.mark.parametrize(
    ("loss", "nu"), [("poisson", 0), ("quadratic", 0), ("poisson", 3), ("quadratic", 999)]
)
def test_reconstruction_gives_nu_or_a_value_in_the_columns_range(make_model, make_mixed, loss, nu):
    table, columns = make_mixed()
    table["visits"] = table.visits.mask(table.height > 175, nu)
    model = make_model(2, columns | {"visits": lh.Column(loss, "full", nu)}).fit(table)
    rebuilt, chance = model.reconstruct(table).visits, model.nu_probability(table).visits
    # The paper's rule also gives ν where no other value fits z₂, as when z₂ lies below the least of them.
    assert (rebuilt[chance < 0.3] != nu).mean() > 0.95 and (rebuilt[chance > 0.6] == nu).all()
    others = table.visits[table.visits != nu]
    assert rebuilt[rebuilt != nu].between(others.min(), others.max()).all()


@pytest.mark.parametrize("estimator", [lh.LowRankHurdle, lh.ProbabilisticHurdle])
def test_progress_is_reported_to_the_end(estimator, mixed):
    fractions = []
    estimator(columns=mixed[1], random_state=0).fit(
        mixed[0], progress=lambda share, _: fractions.append(share)
    )
    assert len(fractions) > 20 and min(fractions) >= 0 and max(fractions) == fractions[-1] == 1


@pytest.mark.parametrize("when", [0.0, 0.5, 1.0])
def test_a_cancelled_fit_leaves_the_model_as_it_was(fitted, mixed, when):
    """However late it is cancelled, and although the new table has other rows and columns."""
    other, reports = mixed[2].iloc[:80, ::-1].assign(extra=1.0), []
    clone(fitted).fit(other, progress=lambda *report: reports.append(report))
    left = iter(range(int(when * (len(reports) - 1)), -1, -1))

    def stop(share, message):
        if not next(left):
            raise lh.Cancelled

    before = dict(vars(fitted))
    with pytest.raises(lh.Cancelled):
        fitted.fit(other, progress=stop)
    assert vars(fitted).keys() == before.keys()
    assert [name for name, value in vars(fitted).items() if value is not before[name]] == []


def test_fit_transform_keeps_hidden_cells_out_of_the_scores(make_model, mixed):
    _, columns, table = mixed
    hidden = table.map(lambda _: False).assign(height=np.arange(300) < 60)
    altered = table.assign(height=table.height.mask(hidden.height, 1e3))
    first, second = (make_model(2, columns).fit_transform(own, hidden=hidden) for own in (table, altered))
    np.testing.assert_allclose(first, second, atol=1e-4)


def test_hidden_cells_cannot_leak_into_a_fit(make_model, mixed):
    _, columns, table = mixed
    hidden = table.map(lambda _: False).assign(height=np.arange(300) < 60, defects=np.arange(300) % 4 == 0)
    altered = table.assign(
        height=table.height.mask(hidden.height, 1e6), defects=table.defects.mask(hidden.defects, 0)
    )
    first, second = (
        make_model(2, columns).fit(t, hidden=hidden).impute(t, hidden=hidden) for t in (table, altered)
    )
    pd.testing.assert_frame_equal(first, second)


def test_limits_refuse_before_the_fit(make_model, mixed, monkeypatch):
    monkeypatch.setenv("LRHURDLE_MAX_EMBEDDED_WIDTH", "5")
    with pytest.raises(lh.InputError, match="LRHURDLE_MAX_EMBEDDED_WIDTH"):
        make_model(2, mixed[1]).fit(mixed[0])
