"""Journeys in Chromium. The `tab` fixture also fails on any request that leaves the app's own address."""

import contextlib
import re

import pandas as pd
import psutil
import pytest

from lrhurdle.ui.navigation import all_pages
from tests.app.drivers import Tab, serve
from tests.app.tables import HOSTILE_NAMES, counts, hostile

# The middle of each of the grid's columns, in pixels from its left edge.
GRID_X = {"Loss": 301, "Hurdle": 406, "ν": 515}
_CLICK_AT_ONCE = """place => {
    const target = document.elementFromPoint(place.clientX, place.clientY);
    for (const [type, buttons] of [["pointermove", 0], ["pointerdown", 1], ["pointerup", 0]]) {
        const details = {...place, buttons, bubbles: true, cancelable: true, pointerType: "mouse"};
        target.dispatchEvent(new PointerEvent(type, details));
    }
}"""


def saved(table, folder, name="table.csv"):
    table.to_csv(folder / name, index=False)
    return folder / name


def edit_cell(tab, row, heading, text, *, at_once=False):
    """`at_once` moves and presses in one task of the browser, as when both came in while it was busy."""
    page = tab.page
    box = page.get_by_test_id("stDataFrame").first.bounding_box()
    x, y = box["x"] + GRID_X[heading], box["y"] + 35 * row + 53
    if at_once:
        page.evaluate(_CLICK_AT_ONCE, {"clientX": x, "clientY": y})
    else:
        page.mouse.click(x, y, delay=50)
    tab.settle()
    page.keyboard.press("Enter")
    if heading == "ν":
        editor = page.locator("#portal textarea, #portal input").first
        assert editor.evaluate("editor => editor.tagName") == "TEXTAREA", "the click on the cell was dropped"
        editor.fill(text)
        tab.settle()
        page.keyboard.press("Enter")
    else:
        page.get_by_role("option", name=text, exact=True).click()
    tab.settle()


def keep_the_search_short(tab):
    tab.visit("columns").page.get_by_text("other expert settings").click()
    tab.select("Highest k to try", "2").visit("loss").select("Components, k", "2")


def downloaded(tab, label):
    with tab.page.expect_download() as started:
        tab.page.get_by_role("button", name=label).first.click()
    return started.value.path()


def download(tab, label="Download CSV"):
    return pd.read_csv(downloaded(tab, label), dtype=str)


def lasso_left_half(tab):
    area = tab.page.locator(".linked-maps canvas").first
    area.evaluate("area => area.scrollIntoView({block: 'center'})")
    box, mouse = area.bounding_box(), tab.page.mouse
    corners = [(0.01, 0.01), (0.5, 0.01), (0.5, 0.99), (0.01, 0.99)]
    first, *others = ((box["x"] + x * box["width"], box["y"] + y * box["height"]) for x, y in corners)
    mouse.move(*first)
    mouse.down()
    for corner in others:
        mouse.move(*corner, steps=3)
    mouse.up()
    tab.page.get_by_text("selected rows differ").wait_for()
    return tab.settle()


def test_from_upload_through_every_page_to_next_weeks_rows(tab, tmp_path):
    def answers():
        return [tab.visit(name).headline for name in ("loss", "misclassification", "roc", "similarity")]

    table = counts()[["dents", "cracks", "heat"]]
    tab.upload(saved(table, tmp_path))
    keep_the_search_short(tab)
    before = answers()
    tab.visit("columns")
    edit_cell(tab, 0, "Loss", "Huber")
    edit_cell(tab, 0, "ν", "3")
    edit_cell(tab, 1, "Hurdle", "Reduced")
    after = answers()
    assert all(old != new for old, new in zip(before, after, strict=True))
    settings = download(tab.visit("columns"))[["Loss", "Hurdle", "Special value (ν)"]].to_numpy().tolist()
    assert [settings[0], settings[1][1:]] == [["Huber", "Full", "3"], ["Reduced", "0"]]

    for name in ("compare", "blanks", "diagnosis", "impute", "explore"):
        assert tab.visit(name).headline and tab.errors == []
    scores = download(tab, "Download the scores")["Component 1"].astype(float)
    selected = download(lasso_left_half(tab), "Download them")["Component 1"].astype(float)
    assert 0 < len(selected) < len(table)
    assert sorted(selected) == sorted(scores)[: len(selected)]
    assert "What the paper found" in tab.visit("paper").text

    assert after[0] in downloaded(tab.visit("save"), "Download the report").read_text(encoding="utf-8")
    model = downloaded(tab, "Download the model")
    tab.visit("score")
    for place, file in enumerate([model, saved(table, tmp_path, "next.csv")]):
        tab.settle().page.locator("input[type=file]").nth(place).set_input_files(file)
        tab.page.get_by_text(f"In use: {file.name}").wait_for()
    assert "The scores of 150 rows" in tab.settle().text
    assert download(tab)["Component 1"].astype(float).to_numpy() == pytest.approx(scores.to_numpy())


def test_a_click_straight_after_a_choice_below_the_grid_is_kept(tab, tmp_path):
    tab.upload(saved(counts()[["dents", "cracks", "heat"]], tmp_path)).visit("columns")
    canvas = tab.page.get_by_test_id("data-grid-canvas").first.element_handle()
    edit_cell(tab, 1, "Loss", "Huber")
    edit_cell(tab, 0, "ν", "3.0", at_once=True)
    assert canvas.evaluate("canvas => canvas.isConnected"), "a new grid would drop an edit under way"
    settings = download(tab)
    assert (settings.loc[1, "Loss"], settings.loc[0, "Special value (ν)"]) == ("Huber", "3")


def test_an_edit_among_searched_columns_goes_to_the_column_shown(tab, tmp_path):
    table = pd.concat([counts(seed).add_suffix(str(seed)) for seed in range(6)], axis=1)
    box = tab.upload(saved(table, tmp_path)).visit("columns").page.get_by_label("Find a column")
    box.fill("heat")
    box.press("Enter")
    edit_cell(tab.settle(), 2, "Loss", "Huber")
    assert download(tab).query("Loss == 'Huber'")["Column"].tolist() == ["heat2"]


def test_hostile_names_stay_text_on_every_page(tab, tmp_path):
    dialogs, main = [], tab.page.get_by_test_id("stMain")
    tab.page.on("dialog", lambda dialog: (dialogs.append(dialog.message), dialog.dismiss()))
    table = hostile()
    tab.upload(saved(table.assign(**{"copy": table.iloc[:, 4]}), tmp_path, "_a_ [b].csv"))
    tab.page.get_by_text("1 copied column left out").click()
    assert f"“copy” is a copy of “{HOSTILE_NAMES[4]}”" in tab.settle().text
    cells = download(tab.visit("data"))
    assert "'=1+1" in cells.columns
    assert cells.iloc[0, 5] == "'@SUM(1)"
    assert cells.iloc[:, 4].astype(float).tolist() == table.iloc[:, 4].tolist()
    keep_the_search_short(tab)
    for page in all_pages():
        tab.visit(page.name)
        if page.name in ("columns", "diagnosis"):
            # Their folds are filled only when opened.
            for fold in main.locator("details:not([open]) > summary").element_handles():
                fold.click()
                tab.settle()
        assert tab.errors == [], page.name
        made = main.locator(
            "img[src*='localhost'], a[href*='localhost'], a[href*='a.test'], a[href='b'], .katex, svg a"
        )
        assert made.count() == 0, page.name
        assert (
            main.locator("strong, em, code").filter(has_text=re.compile("^(bold|and|tick)$")).count() == 0
        ), page.name
    assert dialogs == []
    ticks = tab.visit("loss").page.locator(".ytick").all_text_contents()
    assert {name for name in HOSTILE_NAMES if len(name) <= 28} <= set(ticks)
    tab.visit("roc")
    for name in HOSTILE_NAMES[:3]:
        assert f"whether “{name}” is 0" in tab.select("Column", f"{name} is 0").text


def test_a_link_to_a_fresh_server_gets_the_menu_and_advice_on_loopback_only(browser):
    with (
        serve(hosted=True) as (address, process),
        contextlib.closing(Tab(browser, address, "similarity")) as tab,
    ):
        assert "This page needs a table" in tab.settle().text
        assert "What does the model find?" in tab.page.get_by_test_id("stSidebarNav").inner_text()
        sockets = psutil.Process(process.pid).net_connections()
        assert {end.ip for found in sockets for end in (found.laddr, found.raddr) if end} == {"127.0.0.1"}
        assert tab.outside == []
