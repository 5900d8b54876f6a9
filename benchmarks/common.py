"""What the benchmarks share."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


class Unavailable(Exception):
    """A benchmark cannot run here."""


def faults_among(checks: Mapping[str, object]) -> list[str]:
    """`checks` maps each fault to the condition that rules it out, so that a NaN counts as a fault."""
    return [fault for fault, holds in checks.items() if not holds]


def exit_if_wrong(faults: Iterable[str]) -> None:
    """A wrong result fails the command. A missed time target does not, since times depend on the machine."""
    if lines := [f"- {fault}" for fault in faults]:
        raise SystemExit("\n".join(["Wrong results:", *lines]))


def reference_path(name: str) -> Path:
    if not (DATA / name).exists():
        raise Unavailable("The reference data are not in ../shared/data")
    return DATA / name


def reference_table(name: str) -> pd.DataFrame:
    return pd.read_csv(reference_path(name))


def simulation_set(number: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One of the paper's MAR tables, and the same without blanks."""
    stored = reference_table(f"simulation/set{number:02}.csv.gz")
    complete = stored.drop(columns=["mcar", "mar"])
    return complete.assign(V1=complete["V1"].mask(stored["mar"] == 1)), complete


def markdown_table(table: pd.DataFrame) -> str:
    """The table without its index. Format the numbers first."""
    rows = [list(table.columns), ["---"] * table.shape[1], *table.to_numpy(dtype=object)]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)
