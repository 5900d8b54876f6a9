"""Retake the manual's pictures in Chromium, by the clicks that its examples describe.

From the top of a checkout: python -m docs.images.retake [app defects survey cells lab]
"""

import io
import sys
from pathlib import Path

from PIL import Image

from lrhurdle.examples import EXAMPLES
from tests.app.drivers import Tab, chromium, serve

WIDTH = 1280


def open_example(tab: Tab, key: str) -> Tab:
    tab.click(EXAMPLES[key].title).page.get_by_role("heading", name="What stands out?").wait_for()
    return tab.settle()


def give_role(tab: Tab, column: str, role: str) -> Tab:
    """The grid is a canvas, so this takes the other way to set a role."""
    tab.visit("columns").page.get_by_text("Change many columns at once").click()
    box = tab.settle().page.get_by_test_id("stMultiSelect")
    box.evaluate("box => box.scrollIntoView({block: 'center'})")
    tab.settle()
    box.locator("input").click()
    tab.page.keyboard.type(column)
    tab.page.get_by_role("option", name=column, exact=True).click()
    tab.page.keyboard.press("Escape")
    return tab.select("Setting", "Role").select("New value", role).click("Apply")


def accept(tab: Tab, offer: str) -> Tab:
    tab.page.get_by_text(f"{offer}?").click()
    tab.page.get_by_test_id("stButton").get_by_role("button", name=offer).click()
    return tab.settle()


def app(tab: Tab) -> None:
    accept(open_example(tab, "defects"), "Adjust for size")


def defects(tab: Tab) -> None:
    accept(open_example(tab, "defects"), "Adjust for size")
    give_role(tab, "line", "Supplementary").visit("explore").select("Colour by", "line")


def survey(tab: Tab) -> None:
    open_example(tab, "survey").visit("data").click("Make them all blanks").visit("overview")
    accept(tab, "Weight by “survey_weight”").visit("diagnosis").select("Column", "income")


def cells(tab: Tab) -> None:
    give_role(open_example(tab, "cells"), "batch", "Covariate").visit("overview")


def lab(tab: Tab) -> None:
    give_role(open_example(tab, "lab"), "Site", "Supplementary").visit("impute")


# Each with the height of its window. Only the README's picture shows the menu.
PICTURES = {
    "app": (app, 780),
    "defects": (defects, 792),
    "survey": (survey, 1020),
    "cells": (cells, 700),
    "lab": (lab, 620),
}


def save(tab: Tab, name: str) -> None:
    main = tab.page.get_by_test_id("stMain")
    main.evaluate("main => { main.scrollTo(0, 0); document.activeElement.blur(); }")
    tab.page.mouse.move(WIDTH - 1, 0)
    shot = (tab.settle().page if name == "app" else main).screenshot()
    picture = Image.open(io.BytesIO(shot)).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    picture.save(Path(__file__).with_name(f"{name}.png"), optimize=True)


if __name__ == "__main__":
    with chromium() as browser, serve() as (address, _):
        if browser is None:
            sys.exit("Chromium is not on the PATH. Install it, and run this again.")
        for name in sys.argv[1:] or PICTURES:
            steps, height = PICTURES[name]
            tab = Tab(browser, address, width=WIDTH, height=height)
            steps(tab)
            save(tab, name)
            print(f"{name}.png: {tab.headline}")
            tab.close()
