"""The list of pages, and what happens around each: its heading, its guard, its errors, the link onwards."""

from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple, NoReturn

import streamlit as st

from lrhurdle.ui import preload
from lrhurdle.ui.jobs import plain_message
from lrhurdle.ui.server import keep_private
from lrhurdle.ui.state import Workspace, visitor
from lrhurdle.ui.text import escape
from lrhurdle.ui.widgets import glossary, reserve_headline


class Page(NamedTuple):
    #: The script is pages/<name>.py, and the link /<name>.
    name: str
    title: str
    question: str


PAGES: dict[str, list[Page]] = {
    "What is in my table?": [
        Page("data", "Data", "Which table do you want to look at?"),
        Page("overview", "Overview", "What stands out?"),
        Page("columns", "Columns", "How should each column be modelled?"),
    ],
    "What does the model find?": [
        Page("loss", "Loss explained", "How many components does the table need?"),
        Page("misclassification", "Misclassification", "Does the model know which cells are special?"),
        Page("roc", "ROC and AUC", "How well can one column's special cells be predicted?"),
        Page("similarity", "Similarity", "Which columns go together?"),
    ],
    "Which model is best?": [
        Page("compare", "Compare", "Does the hurdle model beat PCA and ZIFA here?"),
        Page("paper", "Paper", "Do the paper's results hold?"),
    ],
    "What about the blanks?": [
        Page("blanks", "Blanks", "Where are the blanks?"),
        Page("diagnosis", "Diagnosis", "Are the blanks random, and if not, what drives them?"),
        Page("impute", "Impute", "How well can the blanks be filled?"),
    ],
    "What can I take away?": [
        Page("explore", "Explore", "What do the rows and the components look like?"),
        Page("save", "Save and reuse", "What do you want to take away?"),
        Page("score", "Score new rows", "How do new rows look to a saved model?"),
    ],
}

# What the theme has no setting for: room for the grids, the captions' contrast, and a narrow window.
_STYLE = """<style>
[data-testid=stMainBlockContainer] { padding: 3.5rem 2.5rem 3rem; max-width: 90rem; }
[data-testid=stCaptionContainer] { opacity: 0.78; }
[data-testid=stSidebar][data-collapsed=false] { max-width: 256px !important; }
[data-testid=stColumn] { min-width: min(100%, 19rem); }
[data-testid=stPageLink] * { white-space: normal; }
[class*=st-key-][class*=findings] [data-testid=stPageLink] p {
  line-height: 1.45; text-decoration: underline 1px #8A8F98; text-underline-offset: 3px;
}
.st-key-headline p { font-size: 1.15rem; }
</style>"""

_inside_navigation = ContextVar("inside_navigation", default=False)


class _Halt(BaseException):
    """Ends a page early. Unlike `st.stop`, it leaves the link to the next page to be drawn."""


def all_pages() -> list[Page]:
    return [page for group in PAGES.values() for page in group]


def run_current_page() -> None:
    keep_private()  # Under `streamlit run`, this is the first of our code to run.
    pages = all_pages()
    # No icons: a page's Material icon becomes the tab's, which the browser would fetch from Google.
    scripts = {
        page: st.Page(_script(page.name), title=page.title, default=page == pages[0]) for page in pages
    }
    menu = {group: [scripts[page] for page in members] for group, members in PAGES.items()}
    current = st.navigation(menu, expanded=True)
    st.set_page_config(page_title=f"{current.title} · lrhurdle", page_icon="📊", layout="wide")
    st.html(_STYLE)
    preload.wait()
    token = _inside_navigation.set(True)
    try:
        current.run()
    except _Halt:
        pass
    except Exception as error:
        st.error(escape(plain_message(error)))
    finally:
        _inside_navigation.reset(token)
    st.divider()
    with st.container(horizontal=True, horizontal_alignment="distribute", vertical_alignment="center"):
        place = [page.title for page in pages].index(current.title) + 1
        if visitor().workspace is not None and place < len(pages):
            link(pages[place].name, f"Next: **{pages[place].title}**", help=pages[place].question)
        elif visitor().workspace is not None:
            link(pages[0].name, "Open another table")
        glossary()
    preload.start()


def link(name: str, label: str, help: str | None = None) -> None:
    st.page_link(_script(name), label=label, icon=":material/arrow_forward:", help=help)


def go_to(name: str) -> NoReturn:
    st.switch_page(_script(name))


def halt() -> NoReturn:
    """End the page here. Use this in place of `st.stop`."""
    if _inside_navigation.get():
        raise _Halt
    st.stop()


def heading(script: str) -> None:
    """Start a page that needs no table: ``heading(__file__)``."""
    if not _inside_navigation.get():
        # Opened by its link on a fresh server, a script in pages/ is run without app.py.
        run_current_page()
        st.stop()
    st.title(next(page.question for page in all_pages() if page.name == Path(script).stem), anchor=False)
    reserve_headline()


def open_page(script: str) -> Workspace:
    """Start a page that needs a table: ``workspace = open_page(__file__)``. Without one, say what to do."""
    heading(script)
    workspace = visitor().workspace
    if workspace is None:
        st.info("This page needs a table. Upload one, or try an example with one click.")
        link("data", "Choose a table on the **Data** page")
        halt()
    return workspace


def require_columns(workspace: Workspace) -> None:
    """Go on only if the column settings can be fitted."""
    problems = list(workspace.problems().values())
    if len(workspace.table) < 2:
        st.info("The table has one row, and a model needs at least two.")
        link("data", "Choose another table on the **Data** page")
        halt()
    if not workspace.settings.columns:
        st.info("No column is in the model. Ids, dates, free text and constants are left out at first.")
    elif problems:
        others = f" {len(problems) - 1} more columns need a look too." if len(problems) > 2 else ""
        st.warning(escape(problems[0] + others if others else " ".join(problems)))
    else:
        return
    link("columns", "Change this on the **Columns** page")
    halt()


def _script(name: str) -> str:
    return f"pages/{name}.py"
