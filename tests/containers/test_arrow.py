import decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import lrhurdle as lh
from lrhurdle.analysis.drift import check_drift
from lrhurdle.analysis.imputers import complete
from lrhurdle.columns.frames import as_frame
from lrhurdle.models.baselines import StandardPCA
from lrhurdle.tables import to_csv_bytes

pl = pytest.importorskip("polars")


def as_arrow(table):
    return pa.Table.from_pandas(table, preserve_index=False).replace_schema_metadata()


def as_polars(table):
    own = {"grade": pl.Enum(["c", "a", "b"]), "day": pl.Date, "visits": pl.Int64}
    return pl.from_arrow(as_arrow(table)).cast({name: own[name] for name in own if name in table})


FORMS = {
    "polars": as_polars,
    "lazy polars": lambda table: as_polars(table).lazy(),
    "pyarrow": as_arrow,
    "record batch": lambda table: as_arrow(table).combine_chunks().to_batches()[0],
    "arrow-backed pandas": lambda table: as_arrow(table).to_pandas(types_mapper=pd.ArrowDtype),
}


def cells(table):
    return table.astype(object).where(table.notna(), None).drop(columns="day", errors="ignore")


@pytest.mark.parametrize("form", FORMS)
def test_fits_and_answers_are_those_of_pandas_whatever_the_order_of_columns(mixed, form):
    given, backwards = FORMS[form](mixed), FORMS[form](mixed.iloc[:, ::-1])
    assert lh.suggest_columns(given) == lh.suggest_columns(mixed)
    expected, model = (lh.ProbabilisticHurdle(1, refine=False).fit(own) for own in (mixed, given))
    np.testing.assert_allclose(model.transform(backwards), expected.transform(mixed), atol=1e-9)
    assert model.feature_names_in_.tolist() == mixed.columns.tolist()
    for method in ("impute", "reconstruct"):
        found, wanted = getattr(model, method)(backwards), getattr(expected, method)(mixed)
        pd.testing.assert_frame_equal(cells(found[mixed.columns]), cells(wanted))


@pytest.mark.parametrize("form", ["polars", "arrow-backed pandas"])
def test_the_other_functions_go_by_name(mixed, form):
    mixed = mixed.drop(columns="day")
    given, backwards = FORMS[form](mixed), FORMS[form](mixed.iloc[:, ::-1])
    model, pca = lh.LowRankHurdle(1, None, 1.0, 0, effort="quick").fit(mixed), StandardPCA(1).fit(mixed)
    np.testing.assert_allclose(pca.transform(backwards), pca.transform(mixed))
    np.testing.assert_allclose(
        model.transform(given, hidden=FORMS[form](mixed[["cost"]] > 1)),
        model.transform(mixed, hidden=mixed[["cost"]] > 1),
    )
    pd.testing.assert_frame_equal(check_drift(model, backwards).columns, check_drift(model, mixed).columns)
    pd.testing.assert_frame_equal(lh.sweep_ranks(model, given, [1]), lh.sweep_ranks(model, mixed, [1]))
    pd.testing.assert_frame_equal(*(cells(complete(own, "Column average").table) for own in (given, mixed)))
    assert to_csv_bytes(given) == to_csv_bytes(mixed)


def test_the_diagnosis_and_pooling_take_polars(mixed):
    table = mixed[["height", "cost", "smokes"]]
    assert lh.little_test(as_polars(table)).statistic == pytest.approx(lh.little_test(table).statistic)
    pd.testing.assert_frame_equal(lh.diagnose_missingness(as_polars(table)), lh.diagnose_missingness(table))
    pooled = lh.pool(pl.DataFrame({"a": [1, 3], "b": [5, 5]}), pl.DataFrame({"b": [4, 4], "a": [1, 1]}))
    assert pooled.standard_error.to_dict() == {"a": 2.0, "b": 2.0}


def test_unusual_types_keep_their_values():
    table = pl.DataFrame(
        {
            "price": [decimal.Decimal("0.10"), None, decimal.Decimal("2.35")],
            "id": [2**60 + 1, None, 3],
            "empty": [None] * 3,
            "kind": pl.Series(["z", "a", None], dtype=pl.Categorical),
        }
    )
    found = as_frame(table)
    np.testing.assert_array_equal(found[["price", "empty"]].T, [[0.1, np.nan, 2.35], [np.nan] * 3])
    assert found["id"][0] == 2**60 + 1
    assert found["kind"].cat.categories.tolist() == ["a", "z"]


def test_arrow_backed_columns_that_pandas_cannot_work_on(mixed):
    table = mixed[["colour", "smokes"]].assign(wait=pd.to_timedelta(np.arange(len(mixed)) % 5, unit="D"))
    arrow = as_arrow(table)
    arrow = arrow.set_column(0, "colour", arrow["colour"].cast(pa.string_view()))
    given = arrow.to_pandas(types_mapper=pd.ArrowDtype)
    assert list(lh.suggest_columns(given)) == ["colour", "smokes"]
    assert to_csv_bytes(given) == to_csv_bytes(table)


def test_names_that_polars_holds_as_text_are_matched_and_strange_ones_refused(counts):
    model = lh.LowRankHurdle(1, None, 1.0, 0, effort="quick").fit(counts.to_numpy())
    table = pl.from_numpy(counts.to_numpy(), [str(j) for j in range(12)])
    np.testing.assert_allclose(model.transform(table[:, ::-1]), model.transform(counts.to_numpy()))
    with pytest.raises(lh.InputError, match="none of the model's columns"):
        model.fit(counts).transform(table)
