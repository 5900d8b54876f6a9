"""How the command talks: messages, warnings and the progress bar, all on standard error."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import TextIO

from tqdm import tqdm

from lrhurdle.progress import Progress


def say(text: str, file: TextIO | None = None) -> None:
    """One line, without the control characters by which a name in a file could steer the terminal."""
    file = file or sys.stderr
    line = "".join(letter if letter.isprintable() else " " for letter in text)
    encoding = file.encoding or "utf-8"
    tqdm.write(line.encode(encoding, "replace").decode(encoding), file)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Each warning once, and without a line of source code."""
    say_once = cache(say)
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say_once(f"Warning: {message}")
        yield


@contextmanager
def progress_bar(quiet: bool) -> Iterator[Progress]:
    # In a log, each redrawing stays for good.
    seconds = 0.1 if sys.stderr.isatty() else 10
    shape = "{percentage:3.0f}%|{bar:25}| {elapsed} {desc}"
    with tqdm(total=1.0, disable=quiet, bar_format=shape, mininterval=seconds, miniters=0) as bar:

        def report(fraction: float, message: str) -> None:
            bar.set_description_str(message, refresh=False)
            bar.update(max(min(fraction, 1.0) - bar.n, 0.0))

        yield report
        report(1.0, "Done")
