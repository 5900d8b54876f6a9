import json

import numpy as np
import pandas as pd
import pytest

import lrhurdle as lh
from lrhurdle.analysis.settings import Settings
from lrhurdle.analysis.settings_file import SavedSettings
from lrhurdle.tables import ReadOptions

READING = ReadOptions(skip_rows=2, blank_codes={"heat": [-999]})


@pytest.fixture(scope="module")
def saved(records, columns):
    return SavedSettings.of(Settings(columns=columns, k=2, gamma=0.5), records(0), READING, b"the file")


def test_names_and_levels_of_any_type_come_back():
    day = pd.Timestamp("2024-02-29")
    columns = {
        3: lh.Column("ordinal", "full", np.nan, levels=["low", "hög"]),
        "3": lh.Column("lognormal", nu=0.5, censored=True),
        ("a", 1): lh.Column("multinomial", "full", day, levels=[day, "<b>\n"]),
    }
    before = SavedSettings(Settings(columns=columns, seed=4), [day, 2.5], READING, None)
    assert SavedSettings.from_bytes(before.to_bytes()) == before


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_notepad_saved_again_is_read(saved, encoding):
    text = saved.to_bytes().decode().replace("\n", "\r\n")
    assert SavedSettings.from_bytes(text.encode(encoding)) == saved


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda document: document.update(version=3), "newer lrhurdle"),
        (lambda document: document.update(format="lrhurdle model"), "not a file of lrhurdle settings"),
        (lambda document: document.pop("reading"), "damaged"),
        (lambda document: document.update(settings=[]), "damaged"),
        (lambda document: document["settings"].update(k=-1), "setting k is -1"),
        (lambda document: document["settings"]["columns"][0].update(loss="poison"), "poison"),
        (lambda document: document["settings"].update(gama=1), "no setting “gama”"),
        (lambda document: document["settings"]["columns"][0].update(lose="l1"), "no setting “lose”"),
    ],
)
def test_a_wrong_edit_is_refused(saved, change, message):
    change(document := json.loads(saved.to_bytes()))
    with pytest.raises(lh.InputError, match=message):
        SavedSettings.from_bytes(json.dumps(document).encode())


def test_a_cut_file_is_refused_and_a_slip_of_the_keyboard_is_placed(saved):
    data = saved.to_bytes()
    for length in range(0, len(data) - 2, 37):
        last_line = data[:length].count(b"\n") + 1
        message = f"not valid JSON at line {last_line} " if length else "not a file of lrhurdle settings"
        with pytest.raises(lh.InputError, match=message):
            SavedSettings.from_bytes(data[:length])
    with pytest.raises(lh.InputError, match="line 4"):
        SavedSettings.from_bytes(data.replace(b'"version": 2,', b'"version": 2'))
    with pytest.raises(lh.InputError, match="not in UTF-8"):
        SavedSettings.from_bytes(data.replace(b"heat", "höhe".encode("cp1252")))


def test_only_the_same_file_gets_the_saved_layout(saved):
    current = ReadOptions(sheet="May")
    assert saved.reading_for(b"the file", current) == READING
    assert saved.reading_for(b"another", current) == ReadOptions(sheet="May", blank_codes={"heat": [-999]})


def test_another_table_keeps_what_fits_and_is_told_the_rest(saved, records):
    assert saved.on_table(records(1)) == (saved.settings, [])
    table = records(1).drop(columns="speed").assign(extra=1.5).eval("dents = dents + 1\ncracks = cracks - 3")
    settings, (absent, new, no_zero, negative) = saved.on_table(table)
    assert list(settings.columns) == ["dents", "heat", "shift"] and settings.k == 2
    assert settings.columns["dents"] == lh.Column("poisson")
    assert "lacks “speed”" in absent and "“extra”" in new
    assert (
        "“dents”" in no_zero and "no hurdle" in no_zero and "“cracks”" in negative and "left out" in negative
    )
    with pytest.raises(lh.InputError, match="none of those"):
        saved.on_table(table[["extra"]])
