"""What the benchmarks share."""

from pathlib import Path

import pandas as pd

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


class Unavailable(Exception):
    """A benchmark cannot run here."""


def reference_table(name: str) -> pd.DataFrame:
    if not (DATA / name).exists():
        raise Unavailable("The reference data are not in ../shared/data")
    return pd.read_csv(DATA / name)


def simulation_set(number: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One of the paper's MAR tables, and the same without blanks."""
    stored = reference_table(f"simulation/set{number:02}.csv.gz")
    complete = stored.drop(columns=["mcar", "mar"])
    return complete.assign(V1=complete["V1"].mask(stored["mar"] == 1)), complete


def markdown_table(table: pd.DataFrame) -> str:
    """The table without its index. Format the numbers first."""
    rows = [list(table.columns), ["---"] * table.shape[1], *table.to_numpy(dtype=object)]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)
