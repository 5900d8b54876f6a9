"""The lrhurdle app. Start it with `make run` or `lrhurdle`. A host can use `streamlit run app.py`."""

from lrhurdle.ui.navigation import run_current_page

run_current_page()
