"""What the benchmarks share."""

import pandas as pd


def markdown_table(table: pd.DataFrame) -> str:
    """The table without its index. Format the numbers first."""
    rows = [list(table.columns), ["---"] * table.shape[1], *table.to_numpy(dtype=object)]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)
