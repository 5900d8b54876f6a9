"""Imports that take a second, done while the visitor reads the first page and picks a file."""

import importlib
import threading

_MODULES = (
    "lrhurdle.models.probabilistic",
    "lrhurdle.models.low_rank",
    "lrhurdle.columns.rules",
    "lrhurdle.analysis.overview.findings",
    "lrhurdle.analysis.overview.blanks",
    "lrhurdle.plots.explore",
    "lrhurdle.plots.similarity",
)


def _load() -> None:
    for name in _MODULES:
        importlib.import_module(name)
    # Plotly loads the classes of a chart when one is first made.
    figure = importlib.import_module("lrhurdle.plots.style").new_figure("", "")
    figure.add_scatter().add_bar().to_json()


_THREAD, _LOCK = threading.Thread(target=_load, name="lrhurdle-preload"), threading.Lock()


def start() -> None:
    with _LOCK:
        if _THREAD.ident is None:
            _THREAD.start()


def wait() -> None:
    """Two threads that import one package at once can each be handed the other's half-made modules."""
    with _LOCK:
        if _THREAD.ident is not None:
            _THREAD.join()
