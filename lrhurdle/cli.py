"""The `lrhurdle` command: its arguments, its exit codes, and the app. The work on files is in `commands`."""

import argparse
import os
import re
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from lrhurdle.errors import InputError
from lrhurdle.terminal import plain_warnings, say
from lrhurdle.version import package_version

BAD_INPUT, INTERRUPTED = 1, 130

_COMMANDS = ("app", "fit", "apply", "diagnose")
_EXIT_CODES = "Exit codes: 0 done, 1 unusable file or setting, 2 wrong usage, 3 drift, 130 interrupted."
_FORMATS = ".csv, .tsv, .csv.gz, .xlsx or .parquet"


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if not arguments or arguments[0] not in (*_COMMANDS, "-h", "--help", "--version"):
        arguments.insert(0, "app")
    parser = _parser()
    options, unknown = parser.parse_known_args(arguments)
    if unknown and options.command == "app" and options.file and not options.file.exists():
        parser.error(f"“{options.file}” is not a command. The commands are {', '.join(_COMMANDS)}.")
    if unknown:
        parser.error(f"unrecognized arguments: {' '.join(unknown)}")
    try:
        if options.command == "app":
            return _open_app(options)
        from lrhurdle import commands  # Deferred: --help need not wait for pandas and scikit-learn.

        with plain_warnings():
            return getattr(commands, options.command)(options)
    except InputError as error:
        say(f"lrhurdle: {error}")
        return BAD_INPUT
    except KeyboardInterrupt:
        say("lrhurdle: interrupted.")
        return INTERRUPTED
    except BrokenPipeError:  # The reader, such as `head`, has all that it wants.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0


def _open_app(options: argparse.Namespace) -> int:
    if options.file is not None:
        if not options.file.is_file():
            raise InputError(
                f"“{options.file}” is neither a file nor a command. Give a table's path, or one of "
                f"{', '.join(_COMMANDS)}. A folder of Parquet files works with fit and apply."
            )
        os.environ["LRHURDLE_OPEN"] = str(options.file.resolve())
    from lrhurdle.ui import server  # Deferred: the other commands need no Streamlit.

    hosts = server.allowed_hosts(options.address, options.allow_host)
    if not hosts:
        say("Warning: the app is open to the network under any name. Limit the names with --allow-host.")
    server.serve(options.address, options.port, hosts, headless=options.no_browser)
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "lrhurdle",
        usage="lrhurdle [FILE] [--port PORT]\n       lrhurdle COMMAND ...",
        description="PCA for tables in which one value is special: zeros, detection limits, blanks. "
        "With no command, the app opens in your browser, on FILE if you give one.",
        epilog=f"`lrhurdle COMMAND --help` gives each command's options. {_EXIT_CODES}",
    )
    parser.add_argument("--version", action="version", version=f"lrhurdle {package_version()}")
    commands = parser.add_subparsers(dest="command", title="commands", metavar="COMMAND", prog="lrhurdle")
    seed = _between(0, 2**32 - 1)

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")

    app = command("app", "open the app; the word itself can be left out")
    app.add_argument("file", nargs="?", type=Path, metavar="FILE", help="a table to start with")
    app.add_argument("--port", type=_between(1, 65_535), help="default: the first free one from 8501")
    app.add_argument("--address", default="127.0.0.1", help="where to listen; default: this computer only")
    app.add_argument(
        "--allow-host",
        action="append",
        default=[],
        type=_host_name,
        metavar="NAME",
        help="a name or IP address by which visitors reach the app, besides localhost; can be repeated",
    )
    app.add_argument("--no-browser", action="store_true", help="only print the address")

    fit = command("fit", "fit a model to a table, and save it")
    _add_table(fit, folders=True)
    fit.add_argument("-o", "--output", type=Path, metavar="MODEL", help="default: the table's name with .lrh")
    fit.add_argument("-k", "--components", type=int, metavar="K", help="default: chosen on hidden cells")
    fit.add_argument("--gamma", type=float, help="the penalty; default: chosen on hidden cells")
    fit.add_argument("--model", choices=("low_rank", "probabilistic"), help="default: low_rank, the paper's")
    fit.add_argument("--seed", type=seed, help="of the random starts; default: 0")
    fit.add_argument(
        "--settings", type=Path, metavar="JSON", help="settings from the app; the options above overrule them"
    )
    for flag, value, meaning in (
        ("--bounds", "COLUMN=LOW:HIGH", "the least and the most that a column can hold, such as score=0:100"),
        ("--codes", "COLUMN=CODES", "numbers that are no amounts, such as q1=98,99; q1= for none"),
    ):
        fit.add_argument(flag, action="append", default=[], metavar=value, help=f"{meaning}; can be repeated")
    sizes = fit.add_mutually_exclusive_group()
    sizes.add_argument("--size", metavar="COLUMN", help="each row's depth or exposure")
    sizes.add_argument(
        "--size-from-total", action="store_true", help="take each row's total count as its size"
    )
    fit.add_argument("--weights", metavar="COLUMN", help="survey or frequency weights")
    for flag, name, meaning in (
        ("--covariate", "covariates", "a column to adjust for, such as a batch"),
        ("--supplementary", "supplementary", "a column to leave out of the fit, and place afterwards"),
    ):
        fit.add_argument(
            flag, action="append", dest=name, metavar="COLUMN", help=f"{meaning}; can be repeated"
        )

    fit.add_argument(
        "--too-low",
        action="store_true",
        help="read blanks as too low to detect; implies --model probabilistic",
    )

    apply = command("apply", "score a table with a saved model, or fill in its blanks")
    apply.add_argument("model", type=Path, metavar="MODEL", help="a file from `lrhurdle fit` or from the app")
    _add_table(apply, folders=True)
    apply.add_argument(
        "-o", "--output", type=Path, help=f"{_FORMATS}, or a new folder for a folder; default: print CSV"
    )
    apply.add_argument(
        "--impute", action="store_true", help="give the table with its blanks filled, not scores"
    )
    apply.add_argument(
        "--mask", type=Path, metavar="FILE", help="with --impute, also write which cells were filled"
    )
    apply.add_argument(
        "--keep-skipped", action="store_true", help="with --impute, leave questions that did not apply blank"
    )
    apply.add_argument(
        "--fail-on-drift",
        action="store_true",
        help="exit with 3 if the rows fit much worse than the old ones",
    )

    diagnose = command("diagnose", "say whether each column's blanks are random, and what drives them")
    _add_table(diagnose, folders=False)
    diagnose.add_argument("-o", "--output", type=Path, help=f"also write all the figures to {_FORMATS}")
    diagnose.add_argument("--seed", type=seed, default=0, help="of the folds and permutations; default: 0")
    grouping = diagnose.add_mutually_exclusive_group()
    grouping.add_argument(
        "--groups", metavar="COLUMN", help="the ids of repeated rows; default: look for them"
    )
    grouping.add_argument(
        "--no-groups", dest="groups", action="store_const", const=False, help="take all rows as independent"
    )
    diagnose.add_argument("--weights", metavar="COLUMN", help="survey or frequency weights")
    return parser


def _add_table(parser: argparse.ArgumentParser, *, folders: bool) -> None:
    kinds = "CSV, Excel, Parquet, SPSS, Stata, SAS, R, JSON, ARFF, Matrix Market, 10x or h5ad"
    kinds += ", or a folder of Parquet files" * folders
    parser.add_argument("table", type=Path, metavar="TABLE", help=kinds)
    parser.add_argument(
        "--read",
        action="append",
        default=[],
        metavar="OPTION=VALUE",
        help="overrule a guess about the file, such as sheet=May or skip_rows=2; can be repeated",
    )
    layouts = parser.add_mutually_exclusive_group()
    for name, meaning in (
        ("transpose", "the file has a row for each feature, and a column for each sample"),
        ("pivot", "the file has a row for each result of each sample"),
    ):
        layouts.add_argument(f"--{name}", dest="layout", action="store_const", const=name, help=meaning)
    parser.add_argument("--join", type=Path, metavar="TABLE", help="a second file that describes the samples")
    if folders:
        parser.add_argument(
            "--limits", type=Path, metavar="TABLE", help="each cell's detection limit, as a table"
        )
        parser.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler, for a folder")
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress bar")
    parser.epilog = _EXIT_CODES


def _between(least: int, most: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if not (text.isdecimal() and least <= int(text) <= most):
            raise argparse.ArgumentTypeError(f"give a whole number from {least} to {most}, not {text!r}")
        return int(text)

    return whole_number


def _host_name(text: str) -> str:
    """Streamlit would take a URL or a port without a word, and then refuse every visitor."""
    if not re.fullmatch(r"\*|(\*\.)?[\w.-]+|[0-9a-fA-F.]*(:[0-9a-fA-F.]*){2,}", text, re.ASCII):
        raise argparse.ArgumentTypeError(f"give a name alone, such as stats.example.org, not {text!r}")
    return text
