"""A result page is read at a glance."""

import re

import pytest

from lrhurdle.ui.navigation import all_pages
from tests.app.drivers import unescaped
from tests.app.tables import QUICK
from tests.app.words import count_words, text_outside_folds

MOST_WORDS = 100
RESULT_PAGES = [page.name for page in all_pages() if page.name not in ("data", "columns")]


@pytest.mark.parametrize("name", ["helpmiss", "airquality", "biochemists"])
def test_every_result_page_is_short_and_answers_in_one_sentence(app, two_folds, public, name):
    app.load(public(name), **QUICK)
    faults = {}
    for page in RESULT_PAGES:
        text = text_outside_folds(app.visit(page).at.main)
        assert app.at.title[0].value in text and "Glossary" in text and "Highest k" not in text
        answer = next((shown.value for shown in app.at.markdown if shown.value.startswith("**")), "")
        if count_words(text) > MOST_WORDS:
            faults[page] = f"{count_words(text)} words"
        elif re.search(r"[.?!] ", re.sub("“.*?”", "", unescaped(answer))):
            faults[page] = "an answer of several sentences"
        elif re.search(r"(?<!special value \()ν", text, re.IGNORECASE):
            faults[page] = "a bare ν"
    assert faults == {}
