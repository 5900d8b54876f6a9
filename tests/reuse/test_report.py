import html
import io
from dataclasses import replace

import pandas as pd
import pytest

import lrhurdle as lh
from lrhurdle.analysis.fits import fit_table
from lrhurdle.analysis.ranks import findings
from lrhurdle.analysis.settings import Settings
from lrhurdle.reports.document import report_html
from lrhurdle.reports.origin import Origin
from lrhurdle.ui.text import GLOSSARY

QUICK = Settings(highest_k=2, gamma=1.0, effort="quick")


def report(table, settings, name="line.csv"):
    fit = fit_table(table, settings)
    return fit, report_html(table, settings, fit, Origin(name, notes=(name,)), GLOSSARY)


@pytest.mark.parametrize(("model", "method"), [("low_rank", "γ = 1 "), ("probabilistic", "variational")])
def test_the_report_has_the_data_the_findings_and_the_method(records, columns, model, method):
    fit, page = report(records(0, 80), replace(QUICK, columns=columns, model=model))
    text = html.unescape(page.partition("<script>")[0])
    assert "80 rows and 6 columns, of which the model uses 5" in text and "<td>left out</td>" in text
    assert findings.loss_finding(fit) in text and findings.misclassification_finding(fit) in text
    methods = text.partition("<h2>Methods</h2>")[2]
    assert method in methods and "arXiv:1709.01860" in methods and f"pandas {pd.__version__}" in methods
    assert "No cell is blank" in text and "Are the blanks random?" not in text
    assert ">nan<" not in text and ">None<" not in text


def test_the_report_gives_roles_and_the_share_beyond_a_limit(records, columns):
    table = records(0, 80)
    table["lead"] = ["<1"] * 20 + list(range(2, 62))
    table = lh.read_table(io.BytesIO(table.to_csv(index=False).encode()))
    modelled = {name: column for name, column in columns.items() if name != "shift"}
    text = report(table, replace(QUICK, columns=modelled, covariates=("shift",), highest_k=1))[1]
    assert "<td>none: a covariate</td>" in text and ">0.250<" not in text and ">25.0%<" in text


def test_a_table_with_blanks_gets_their_diagnosis(records, columns):
    table, settings = records(0, 120), replace(QUICK, columns=columns, highest_k=1)
    table["heat"] = table["heat"].mask(table["shift"] == "night")
    text = html.unescape(report(table, settings)[1])
    assert "Structural: always blank when “shift” is “night”" in text and "Holm's correction" in text
    assert f"{table.isna().mean(axis=None):.1%} are blank" in text


@pytest.mark.parametrize("names", [["dents"], ["heat"], ["heat", "speed"], ["shift", "dents"]])
def test_a_table_of_few_columns_gets_a_report(records, columns, names):
    _, page = report(records(0, 40)[names], replace(QUICK, columns={name: columns[name] for name in names}))
    assert ("which cells are special" in page) == ("dents" in names) and "<h2>Methods</h2>" in page


def test_the_report_draws_offline_and_hostile_names_stay_text(browser, hostile, tmp_path):
    title = "</title><i>x</i>.csv"
    _, content = report(hostile, replace(QUICK, columns=lh.suggest_columns(hostile), k=2), title)
    (path := tmp_path / "report.html").write_text(content, encoding="utf-8")
    requests, errors = [], []
    with browser.new_context(offline=True) as context:
        page = context.new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(path.as_uri())
        page.locator(".chart").last.locator(".main-svg").first.wait_for()
        assert page.locator(".chart:has(.main-svg)").count() == page.locator(".chart").count() >= 5
        assert (page.title(), page.locator("h1").inner_text()) == (f"{title} · lrhurdle report", title)
        assert set(hostile.columns) < set(page.locator("td").all_inner_texts())
        assert page.locator("img, i, td *, svg a").count() == 0 and page.locator("script").count() == 2
    assert errors == [] and [url for url in requests if not url.startswith("data:")] == [path.as_uri()]


def test_the_report_has_the_fits_warnings_and_the_derived_columns(records, columns):
    table = records(0, 200).assign(hot=lambda own: own["heat"] > own["heat"].median())
    table["hot"] = table["hot"].where(table["heat"].notna())
    table["w"] = [0, *range(1, 200)]
    with pytest.warns(UserWarning, match="zero in 1 row"):
        text = report(table, replace(QUICK, columns=columns, weights="w", supplementary=("hot",)))[1]
    assert "“w” is zero in 1 row" in text and "“hot” is derived from “heat”" in text
