import dataclasses
import datetime as dt
import io
import json
import re
import zipfile
from decimal import Decimal
from pathlib import Path
from uuid import UUID

import numpy as np
import pandas as pd
import pytest
from numpy.lib import format as npy

import lrhurdle as lh
from lrhurdle.models.loading import read_saved
from lrhurdle.storage import model_bytes, schema
from lrhurdle.storage.archive import FORMAT_VERSION
from lrhurdle.storage.records import ModelCodec
from lrhurdle.storage.values import Codec
from lrhurdle.tables import ReadOptions
from tests.storage.specimens import FOLDER, fitted_models, mixed_table, outputs

RECORDS = schema.RECORDS | lh.ProbabilisticHurdle.stored_records


@pytest.fixture(scope="module")
def models():
    return fitted_models()


def kept_fields(record):
    """The other two serve only while a model is being fitted."""
    return [field for field in dataclasses.fields(record) if field.name not in ("size_slope", "counts")]


def assert_same(first, second, where):
    """Down through every attribute and dataclass field, whether or not the format knows of it."""
    if isinstance(first, pd.DataFrame):
        pd.testing.assert_frame_equal(first, second, check_exact=True, check_column_type=False, obj=where)
    elif isinstance(first, pd.Series):
        pd.testing.assert_series_equal(first, second, check_exact=True, obj=where)
    elif isinstance(first, np.ndarray):
        np.testing.assert_array_equal(first, second, err_msg=where, strict=True)
    elif isinstance(first, dict):
        assert set(first) == set(second), where
        for key in first:
            assert_same(first[key], second[key], f"{where}[{key!r}]")
    elif isinstance(first, tuple):
        assert_same(dict(enumerate(first)), dict(enumerate(second)), where)
    elif dataclasses.is_dataclass(first):
        for field in kept_fields(first):
            assert_same(getattr(first, field.name), getattr(second, field.name), f"{where}.{field.name}")
    elif hasattr(first, "__dict__"):
        assert type(first) is type(second), where
        assert_same(vars(first), vars(second), where)
    else:
        assert first == second or (first != first and second != second), where


def members(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(contents):
    with zipfile.ZipFile(output := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in contents.items():
            archive.writestr(name, data)
    return output.getvalue()


def edited(model, change):
    contents = members(model_bytes(model))
    change(document := json.loads(contents["model.json"]))
    return zipped(contents | {"model.json": json.dumps(document)})


def test_every_attribute_is_restored_and_results_are_identical(models, tmp_path):
    new_rows = mixed_table(20, seed=2)[0]
    assert {type(model).__name__ for model in models.values()} == set(schema.FITTED)
    for name, model in models.items():
        model.save(tmp_path / "model.lrh")
        loaded = lh.load(tmp_path / "model.lrh")
        assert_same(model, loaded, name)
        pd.testing.assert_frame_equal(outputs(model, new_rows), outputs(loaded, new_rows), check_exact=True)
        assert model_bytes(loaded) == (tmp_path / "model.lrh").read_bytes()


def test_the_schema_names_every_field_of_its_records():
    for kind, fields in RECORDS.values():
        assert fields.split() == [field.name for field in kept_fields(kind)]


def test_a_loaded_model_draws_the_same_imputations(models):
    table = mixed_table(20, seed=2)[0]
    first, second = (m.sample(table, 2) for m in (models["exact"], lh.load(model_bytes(models["exact"]))))
    pd.testing.assert_frame_equal(pd.concat(first), pd.concat(second), check_exact=True)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_files_of_each_version_give_the_results_that_they_gave_then(version):
    folder = FOLDER / f"version{version}"
    rows, files = pd.read_csv(folder / "rows.csv"), sorted(folder.glob("*.lrh"))
    assert len(files) >= len(schema.FITTED)
    for path in files:
        with path.open("rb") as file:
            found = pd.read_csv(io.StringIO(outputs(lh.load(file), rows).to_csv(index=False)))
        expected = pd.read_csv(path.with_suffix(".csv"))
        pd.testing.assert_frame_equal(found, expected, rtol=1e-6, atol=1e-6, obj=path.name)


ODD_VALUES = [
    *(7, -(2**70), 1.5, float("inf"), True, None, "", "1", 'a"\\\n\ud800é', b"\xff", ("a", (1, 2.0))),
    *(pd.Timestamp("2020-03-29 12:00:00.000000001"), pd.Timestamp("2020-07-01", tz="Europe/Paris")),
    *(dt.date(2020, 1, 2), dt.time(3, 4), pd.Timedelta(-1_500_000_001), pd.Period("2020Q3")),
    *(pd.Interval(0.5, np.inf), Decimal("1.10"), UUID(int=5), pd.NA, pd.NaT, {1: [2], "tuple": ()}),
]


@pytest.mark.parametrize("value", ODD_VALUES, ids=ascii)
def test_values_keep_their_type_through_strict_json(value):
    back = Codec().read(json.loads(json.dumps(Codec().write(value), allow_nan=False)))
    assert repr(back) == repr(value)


def test_names_and_levels_of_any_ordinary_type_survive():
    rng = np.random.default_rng(0)
    numbers, days = rng.normal(size=60), pd.date_range("2020-01-01", periods=3, tz="Europe/Paris")
    cells = [numbers, pd.cut(numbers, 3), days[rng.integers(3, size=60)], numbers > 0, numbers.round()]
    names = [3, ("a", 1), pd.Timestamp("2021-05-06"), False, "3"]
    table = pd.DataFrame(dict(enumerate(cells))).set_axis(pd.Index(names, dtype=object), axis=1)
    losses = ["quadratic", "ordinal", "multinomial", "logistic", "multinomial"]
    columns = {name: lh.Column(loss) for name, loss in zip(names, losses, strict=True)}
    model = lh.LowRankHurdle(1, columns, 1.0, np.random.RandomState(3), effort="quick").fit(table)
    loaded = lh.load(model_bytes(model.set_output(transform="pandas")))
    assert list(map(repr, loaded.columns_)) == list(map(repr, names))
    assert loaded.random_state.rand() == model.random_state.rand()
    pd.testing.assert_frame_equal(loaded.transform(table), model.transform(table), check_exact=True)
    pd.testing.assert_frame_equal(loaded.reconstruct(table), model.reconstruct(table), check_exact=True)


def test_the_file_does_not_grow_with_the_rows_or_name_a_left_out_cell():
    def content(n_rows):
        table, columns = mixed_table(n_rows)
        few = {name: columns[name] for name in ("quadratic", "full", "gappy")}
        model = lh.LowRankHurdle(1, few, 1.0, 0, effort="quick").fit(table)
        return b"".join(members(model_bytes(model)).values())

    assert len(large := content(2_000)) < len(content(60)) + 2_000
    assert b"left out" not in large


class Stiff(lh.Loss):
    def __init__(self, stiffness):
        self.stiffness = stiffness

    def evaluate(self, z, a):
        return (
            self.stiffness * (z - a) ** 2,
            2 * self.stiffness * (z - a),
            np.full(z.shape, 2 * self.stiffness),
        )


def test_a_custom_loss_is_supplied_on_loading():
    table, loss = mixed_table()[0], Stiff(3.0)
    columns = {"quadratic": lh.Column(loss), "full": lh.Column("poisson"), "huber": lh.Column(loss)}
    model = lh.LowRankHurdle(1, columns, 1.0, 0, effort="quick").fit(table)
    with pytest.raises(lh.InputError, match="custom loss “Stiff”.*losses="):
        lh.load(model_bytes(model))
    loaded = lh.load(model_bytes(model), losses=[Stiff])
    np.testing.assert_array_equal(loaded.transform(table), model.transform(table))
    model.columns["huber"].loss.hook = print
    with pytest.raises(lh.InputError, match="Stiff has an attribute.*cannot be saved"):
        model_bytes(model)


def test_the_meaning_of_cells_is_kept_but_not_the_layout_of_the_file(models):
    options = ReadOptions(sheet="May", skip_rows=2, blank_codes={"gappy": [-999]})
    assert read_saved(model_bytes(models["sparse"], options)).reading.keywords() == {
        "blank_codes": {"gappy": (-999,)}
    }


def test_a_failed_save_leaves_the_old_file(models, tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "model.lrh").write_bytes(b"old")
    with pytest.raises(lh.InputError, match="not been fitted"):
        lh.LowRankHurdle().save(path)
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(lh.InputError, match="No space"):
        models["sparse"].save(path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize(
    "data", [b"", b"a,b\n1,2\n", zipped({"a.csv": "a"}), zipped({"model.json": '{"format": "other"}'})]
)
def test_a_foreign_file_is_named_as_such(data):
    with pytest.raises(lh.InputError, match="not an lrhurdle model"):
        lh.load(io.BytesIO(data))


def test_a_newer_file_asks_for_an_upgrade(models):
    with pytest.raises(lh.InputError, match="newer lrhurdle.*Upgrade"):
        lh.load(edited(models["sparse"], lambda document: document.update(version=FORMAT_VERSION + 1)))


def test_a_cut_or_flipped_file_is_refused_or_unharmed(models):
    data, rng = model_bytes(models["sparse"]), np.random.default_rng(0)
    for place in rng.integers(len(data), size=150):
        with pytest.raises(lh.InputError):
            lh.load(data[:place])
        flipped = bytearray(data)
        flipped[place] ^= 1 << rng.integers(8)
        try:
            loaded = lh.load(bytes(flipped))
        except lh.InputError:
            continue
        assert model_bytes(loaded) == data


@pytest.mark.parametrize(
    "change",
    [
        lambda document: document["fitted"].pop("gamma"),
        lambda document: document["fitted"].update(n_components=5),
        lambda document: document["fitted"].update(encoding=None),
        lambda document: document["fitted"]["encoding"]["encoding"]["codes"]["mapping"].pop(),
        lambda document: document.update(estimator="dict"),
        lambda document: document.update(version="1"),
    ],
)
def test_parts_that_do_not_belong_together_are_refused(models, change):
    with pytest.raises(lh.InputError, match="damaged"):
        lh.load(edited(models["sparse"], change))


def test_pickles_and_oversized_contents_are_refused(models, monkeypatch):
    contents = members(model_bytes(models["sparse"]))
    np.save(pickled := io.BytesIO(), np.array([{}]), allow_pickle=True)
    npy.write_array_header_1_0(
        vast := io.BytesIO(), {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
    )
    for array in (pickled, vast):
        with pytest.raises(lh.InputError, match="not plain numbers"):
            lh.load(zipped(contents | {"arrays/0.npy": array.getvalue()}))
    monkeypatch.setenv("LRHURDLE_MAX_UNPACKED_MB", "1")
    with pytest.raises(lh.InputError, match="LRHURDLE_MAX_UNPACKED_MB"):
        lh.load(zipped(contents | {"arrays/9.npy": bytes(2**21)}))


def test_the_manual_names_every_tag_field_and_attribute():
    manual = (Path(__file__).parents[2] / "docs" / "model-format.md").read_text(encoding="utf-8")
    listed = [*schema.FITTED.values(), *(fields for _, fields in RECORDS.values())]
    assert {*" ".join(listed).split(), *ModelCodec({}, records=RECORDS)._tags} <= set(
        re.findall(r"`(\w+)`", manual)
    )
