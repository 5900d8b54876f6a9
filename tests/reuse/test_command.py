import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lrhurdle as lh
from lrhurdle import cli
from lrhurdle.analysis.fits import fit_table
from lrhurdle.analysis.settings import Settings
from lrhurdle.analysis.settings_file import SavedSettings
from lrhurdle.tables import ReadOptions
from tests.app.drivers import ROOT


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, records, model):
    """Runs a line beside march.csv, april.csv and line.lrh. Gives the exit code, output and errors."""
    monkeypatch.chdir(tmp_path)
    records(0).to_csv("march.csv", index=False)
    records(1).to_csv("april.csv", index=False)
    model.save("line.lrh")

    def command(line, *more):
        try:
            code = cli.main([*line.split(), *more])
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return command


@pytest.mark.parametrize("command", ["", "app", "fit", "apply", "diagnose"])
def test_the_manual_has_every_option_that_help_shows(run, command):
    code, output, _ = run(f"{command} --help")
    manual = (Path(__file__).parents[2] / "docs" / "command.md").read_text(encoding="utf-8")
    options = {word.strip("[],.`") for word in output.split() if word.lstrip("[").startswith("--")}
    assert code == 0 and len(options) > 2
    assert [option for option in options if option not in manual] == []


def test_fit_saves_the_estimators_own_model(run, records):
    code, output, errors = run("fit march.csv -k 1 --gamma 1 --seed 3")
    expected = lh.LowRankHurdle(1, None, 1.0, 3, standardise=True).fit(records(0))
    np.testing.assert_allclose(lh.load("march.lrh").transform(records(1)), expected.transform(records(1)))
    assert (
        code == 0 and f"{expected.loss_explained_:.1%} of the loss" in output and "Left out: “id”" in output
    )
    assert "100%" in errors


def test_fit_says_when_it_lowers_k(run):
    code, _, errors = run("fit march.csv -k 40 --gamma 1 --quiet")
    assert code == 0 and f"only {lh.load('march.lrh').n_components_} components, not 40" in errors


def test_fit_with_settings_gives_the_model_on_screen(run, records, columns):
    settings = Settings(columns=columns, highest_k=2, gamma=2.0, effort="quick")
    Path("s.json").write_bytes(SavedSettings.of(settings, records(0), ReadOptions(), None).to_bytes())
    assert run("fit march.csv --settings s.json -o again.lrh -q")[::2] == (0, "")
    np.testing.assert_allclose(
        lh.load("again.lrh").components_, fit_table(records(0), settings).model.components_
    )


@pytest.mark.parametrize("output", [None, "out.csv", "out.tsv", "out.csv.gz", "out.xlsx", "out.parquet"])
def test_apply_gives_each_rows_scores_beside_its_id(run, records, model, output):
    code, printed, errors = run("apply line.lrh april.csv -q", *(["-o", output] if output else []))
    found = lh.read_table(output) if output else pd.read_csv(io.StringIO(printed))
    assert (code, errors, list(found)) == (0, "", ["Component 1", "id"])
    assert list(found["id"]) == list(records(1)["id"])
    np.testing.assert_allclose(found[["Component 1"]], model.transform(records(1)))


def test_a_blank_code_given_to_fit_holds_for_apply(run, records):
    for seed, name in enumerate(("march.csv", "april.csv")):
        table = records(seed)
        table.assign(heat=table["heat"].mask(table.index < 20, -999)).to_csv(name, index=False)
    assert "may be a code" in run("fit march.csv -k 1 --gamma 1 -q")[2]
    assert run("fit march.csv -k 1 --gamma 1 -q --read", 'blank_codes={"heat": [-999]}')[::2] == (0, "")
    assert run("apply march.lrh april.csv --impute -o filled.csv -q")[::2] == (0, "")
    filled = pd.read_csv("filled.csv")
    pd.testing.assert_frame_equal(filled[20:], table[20:])
    assert (filled["heat"] - table["heat"])[:20].abs().mean() < 0.5


def test_drift_is_a_warning_or_an_exit_code(run, records):
    assert run("apply line.lrh april.csv -o out.csv -q --fail-on-drift")[0] == 0
    records(1).eval("heat = 1.8 * heat + 32").to_csv("april.csv", index=False)
    code, _, errors = run("apply line.lrh april.csv -o out.csv -q")
    assert code == 0 and "Warning: The new rows fit much worse" in errors
    assert run("apply line.lrh april.csv -o drifted.csv -q --fail-on-drift")[0] == 3
    assert Path("drifted.csv").read_bytes() == Path("out.csv").read_bytes()


def test_apply_names_an_absent_column_and_a_new_level_once(run, records):
    records(1).drop(columns="heat").replace("night", "late").to_csv("april.csv", index=False)
    code, _, errors = run("apply line.lrh april.csv -q")
    assert (code, errors.count("lacks “heat”"), errors.count("“late”")) == (0, 1, 1)


def test_diagnose_prints_verdicts_and_writes_the_figures(run, records):
    assert run("diagnose march.csv -q") == (0, "The table has no blanks.\n", "")
    table = records(0)
    table = table.assign(heat=table["heat"].mask(table["shift"] == "night"))
    table.rename(columns={"heat": "he\x1b[2Jat"}).to_csv("march.csv", index=False)
    code, output, _ = run("diagnose march.csv -o found.csv -q")
    assert code == 0 and "Structural: always blank when “shift” is “night”" in output and "\x1b" not in output
    found = pd.read_csv("found.csv").iloc[0]
    assert (found["blanks"], found["drivers"]) == (table["heat"].isna().sum(), "shift")


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("fit absent.csv", 1, "“absent.csv” cannot be opened"),
        ("fit march.csv -k 0", 1, "whole number from 1"),
        ("fit march.csv --gamma -1", 1, "from 0 up"),
        ("fit march.csv --model probabilistic --gamma 1", 1, "no penalty"),
        ("fit march.csv -o march.csv", 1, "would be overwritten"),
        ("apply line.lrh april.csv --limits march.csv -o march.csv", 1, "would be overwritten"),
        ("apply line.lrh april.csv --impute -o out.csv --mask out.csv", 1, "name the same file"),
        ("fit march.csv -o absent/m.lrh", 1, "folder that exists"),
        ("fit march.csv --read colour=red", 1, "OPTION=VALUE"),
        ('fit march.csv --read types={"absent":"text"}', 1, "absent"),
        ("fit march.csv --settings line.lrh", 1, "not a file of lrhurdle settings"),
        ("fit march.csv --scheduler tcp://127.0.0.1:1", 1, "is for a folder"),
        ("apply april.csv line.lrh", 1, "not an lrhurdle model"),
        ("apply line.lrh april.csv -o out.doc", 1, "format of “out.doc”"),
        ("fit march.csv --limits april.csv -o april.csv", 1, "would be overwritten"),
        ("apply line.lrh march.csv --limits april.csv -o april.csv", 1, "would be overwritten"),
        ("apply line.lrh april.csv --impute -o out.csv --mask ./out.csv", 1, "name the same file"),
        ("apply line.lrh .", 1, "Name a new one with --output"),
        ("diagnose .", 1, "takes one file"),
        ("absent.csv", 1, "neither a file nor a command"),
        ("fti march.csv", 2, "“fti” is not a command"),
        ("fit", 2, "required: TABLE"),
        ("fit march.csv --seed -1", 2, "whole number from 0"),
        ("--port 70000", 2, "from 1 to 65535"),
    ],
)
def test_a_mistake_gets_a_message_and_an_exit_code(run, line, code, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    found, output, errors = run(line)
    assert (found, output) == (code, "") and message in errors
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_an_interrupted_fit_leaves_the_old_model(run, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    before = Path("line.lrh").read_bytes()
    monkeypatch.setattr(lh.LowRankHurdle, "fit", interrupt)
    assert run("fit march.csv -o line.lrh")[0] == 130 and Path("line.lrh").read_bytes() == before


@pytest.fixture
def started(monkeypatch):
    """The arguments that Streamlit is given, in place of a server."""
    arguments = []
    monkeypatch.setattr("streamlit.web.cli.main", lambda given, **_: arguments.extend(given))
    monkeypatch.setattr("os.environ", dict(os.environ))
    return arguments


def test_a_file_opens_the_app_on_loopback(run, started):
    assert run("march.csv --port 8600") == (0, "", "")
    assert {"--server.address=127.0.0.1", "--server.port=8600"} < set(started)
    assert Path(started[1]).is_file() and Path(os.environ["LRHURDLE_OPEN"]).samefile("march.csv")


@pytest.mark.parametrize(
    ("options", "added"),
    [
        ("--address 127.0.0.2", {"127.0.0.2"}),
        ("--address 0.0.0.0 --allow-host *.example.org --allow-host fd00::1", {"*.example.org", "fd00::1"}),
    ],
)
def test_the_app_answers_to_its_address_and_to_the_names_given(run, started, options, added):
    assert run(options) == (0, "", "")
    hosts = {word.partition("=")[2] for word in started if word.startswith("--server.allowedHosts=")}
    assert hosts == {"localhost", "127.0.0.1", "::1"} | added


def test_an_app_for_the_whole_network_takes_any_name_and_says_so(run, started):
    assert "--allow-host" in run("--address 0.0.0.0")[2]
    assert "--server.address=0.0.0.0" in started and "allowedHosts" not in str(started)


@pytest.mark.parametrize("name", ["https://example.org", "example.org:8443", "example.org/app", "a,b"])
def test_a_name_that_could_never_match_is_refused(run, started, name):
    code, _, errors = run(f"--allow-host {name}")
    assert code == 2 and "a name alone" in errors and not started


def test_the_exit_code_reaches_the_shell_without_a_traceback():
    done = subprocess.run(
        [sys.executable, "-m", "lrhurdle", "absent.csv"], cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode == 1 and done.stderr.startswith("lrhurdle: ") and done.stderr.count("\n") == 1


def test_a_folder_is_fitted_and_scored_like_one_file(run, records, needed):
    needed("distributed")
    Path("weeks").mkdir()
    weeks = [records(seed) for seed in range(3)]
    for number, week in enumerate(weeks):
        week.to_parquet(f"weeks/{number}.parquet")
    table = pd.concat(weeks, ignore_index=True)
    assert run("fit weeks -k 1 --gamma 1 -q")[::2] == (0, "")
    expected = lh.LowRankHurdle(1, None, 1.0, 0, standardise=True).fit(table).transform(table)
    assert run("apply weeks.lrh weeks -o scores -q --fail-on-drift")[::2] == (0, "")
    scores = pd.read_parquet("scores")
    assert list(scores["id"]) == list(table["id"])
    np.testing.assert_allclose(scores[["Component 1"]], expected, atol=0.01)
    code, _, errors = run("apply weeks.lrh weeks -o scores -q")
    assert code == 1 and "exists already" in errors
    table.assign(heat=np.nan).replace("night", "late").to_parquet("weeks/3.parquet")
    code, _, errors = run("apply weeks.lrh weeks --impute -o filled -q")
    assert (code, errors.count("“late”")) == (0, 1)
    assert pd.read_parquet("filled")["heat"].count() == 2 * len(table)
