"""What release 4b24c66 wrote still runs and opens, and what its docs name is still there.

`record.py` wrote the fixtures with that release. They are never edited.
"""

import inspect
import json
import pkgutil
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lrhurdle as lh
from lrhurdle.analysis.settings import build_model
from lrhurdle.analysis.settings_file import SavedSettings
from lrhurdle.cli import main
from lrhurdle.examples import load_example
from lrhurdle.limits import current_limits

FOLDER = Path(__file__).with_name("4b24c66")
RECORD = json.loads((FOLDER / "record.json").read_text(encoding="utf-8"))


@pytest.fixture(autouse=True)
def beside_the_table(monkeypatch):
    monkeypatch.chdir(FOLDER)


def check_model(model, case):
    then = RECORD["results"][case]
    assert type(model).__name__ == then["estimator"]
    # A better search may choose another k or γ, unless the settings fix them.
    if case.startswith("wide"):
        assert model.n_components_ == then["k"]
        assert model.loss_explained_ == pytest.approx(then["loss_explained"], abs=0.05)
    assert model.loss_explained_ > 0.2


@pytest.mark.parametrize("case", RECORD["results"])
def test_a_script_runs_and_gives_the_same_kind_of_model(case, capsys):
    script, found = Path(f"{case}.py.txt").read_text(encoding="utf-8"), {}
    assert ("model=" in script) == case.endswith("probabilistic")
    exec(script, found)
    check_model(found["model"], case)
    assert set(RECORD["results"][case]["curves"]) <= set(found["curves"])
    assert list(found["auc"]) == found["hurdles"] and min(found["auc"].values()) > 0
    assert np.shape(found["scores"]) == (len(found["table"]), found["fit"].k)
    assert f"k = {found['fit'].k}: " in capsys.readouterr().out


@pytest.mark.parametrize("case", RECORD["results"])
def test_a_settings_file_opens_whole(case):
    content = Path(f"{case}.json").read_bytes()
    then, saved = json.loads(content), SavedSettings.from_bytes(content)
    now = json.loads(saved.to_bytes())
    for old, new in zip(then["settings"].pop("columns"), now["settings"]["columns"], strict=True):
        assert old.items() <= new.items()
    assert then["settings"].items() <= now["settings"].items()
    assert [now[key] for key in ("left_out", "reading")] == [then["left_out"], then["reading"]]
    wide = case.startswith("wide")
    table = lh.read_table("wide.csv", **saved.reading.keywords()) if wide else load_example("zeros")
    assert saved.on_table(table) == (saved.settings, [])
    assert type(build_model(saved.settings)).__name__ == RECORD["results"][case]["estimator"]


@pytest.mark.parametrize("case", ["wide_low_rank", "wide_probabilistic"])
def test_the_command_fits_a_settings_file(case, tmp_path):
    assert main(["fit", "wide.csv", "--settings", f"{case}.json", "-o", str(tmp_path / "m.lrh"), "-q"]) == 0
    check_model(lh.load(tmp_path / "m.lrh"), case)


def test_a_settings_file_that_names_no_model_gives_the_papers():
    document = json.loads(Path("few_probabilistic.json").read_bytes())
    del document["settings"]["model"]
    saved = SavedSettings.from_bytes(json.dumps(document).encode())
    assert type(build_model(saved.settings)) is lh.LowRankHurdle


@pytest.mark.parametrize("path", RECORD["names"])
def test_a_name_takes_the_arguments_that_it_took(path):
    found = pkgutil.resolve_name(path)
    if arguments := RECORD["names"][path]:
        by_place, _, by_name = (part.split() for part in arguments.partition("*"))
        signature = inspect.signature(found)
        bound = signature.bind(*by_place, **dict(zip(by_name, by_name, strict=True))).arguments
        assert [bound.get(name) for name in by_place] == by_place


@pytest.mark.parametrize("command", RECORD["flags"])
def test_a_command_keeps_its_flags(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([*command.split(), "--help"])
    assert set(RECORD["flags"][command].split()) <= set(re.findall(r"[\w-]+", capsys.readouterr().out))


@pytest.mark.parametrize("variable", RECORD["variables"])
def test_a_limits_variable_is_read(variable, monkeypatch):
    usual = current_limits()
    monkeypatch.setenv(variable, "7")
    assert current_limits() != usual


@pytest.fixture(scope="module")
def table():
    return load_example("blanks").iloc[:400:5, 1:]


def lacking(found, names):
    return [name for name in names.split() if not hasattr(found, name)]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_losses_and_regularisers_keep_their_names(table):
    for loss in RECORD["losses"]:
        assert lh.Column(loss).loss == loss
    for name in RECORD["regularisers"]:
        model = lh.LowRankHurdle(2, gamma=1.0, random_state=0, score_regulariser=name, effort="quick")
        assert model.fit(table.iloc[:30, :3]).n_components_ == 2


def test_fitted_models_keep_their_attributes(table):
    shared = "n_components_ columns_ loss_explained_ converged_"
    hurdles = f"{shared} column_loss_explained_ loadings_ components_ n_iter_ objective_history_ validation_"
    for model, names in (
        (lh.LowRankHurdle(1, gamma=1.0, random_state=0), f"{hurdles} gamma_"),
        (lh.ProbabilisticHurdle(1, random_state=0), hurdles),
        (
            pkgutil.resolve_name("lrhurdle.models.baselines:StandardPCA")(1),
            f"{shared} left_out_ blank_weight_",
        ),
        (lh.ZIFA(1), f"{shared} left_out_ decay_ noise_sd_"),
    ):
        assert lacking(model.fit(table), names) == [], model


def test_results_keep_their_fields(table):
    def call(path, *arguments, **options):
        return pkgutil.resolve_name(f"lrhurdle.{path}")(*arguments, **options)

    model = lh.LowRankHurdle(1, gamma=1.0, random_state=0).fit(table)
    board = call(
        "analysis.leaderboard:leaderboard", table, methods=["PPCA", "Column average"], n_components=1
    )
    report = call("tables:read_with_report", b"a,b\n1,5\n2,-999\n4,7\n")[1]
    diagnosis = lh.diagnose_missingness(table)
    for found, names in (
        (lh.little_test(table), "statistic df p_value left_out cautions"),
        (lh.pool([1.0, 2.0], [1.0, 1.0]), "estimate lower upper standard_error df p_value missing_share"),
        (board, "overall by_column verdict recommended settings"),
        (call("analysis.imputers:complete", table, "PPCA", settings=board.settings["PPCA"]), "table mask"),
        (call("analysis.drift:check_drift", model, table), "warns verdict"),
        (call("examples.simulation:simulate", 7, n_rows=100), "table complete"),
        (pkgutil.resolve_name("lrhurdle.examples:EXAMPLES")["zeros"], "credit"),
        (report, "notes findings encoding delimiter decimal header skip_rows"),
        (report.findings[0], "kind message column rows fixes"),
        (report.findings[0].fixes[0], "changes"),
        (diagnosis, "verdict status strength p_value p_uncorrected auc auc_low auc_high supervised_auc"),
        (diagnosis, "drivers together blanks share rows_used"),
        (pd.Series(diagnosis.attrs), "notes"),
        (lh.sweep_ranks(model, table, [1]), "loss_explained weighted_sse misclassification"),
    ):
        assert lacking(found, names) == [], type(found)
