"""The tables of the paper's second experiment: four factors, ten columns, and blanks in the first."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lrhurdle.errors import InputError

N_COLUMNS = 10
N_FACTORS = 4
MCAR_LOG_ODDS = 1.7  # Of being observed, so about 15.4% of V1 is blank.


@dataclass(frozen=True)
class SimulatedSet:
    """One complete table, and for each case ("MCAR", "MAR") the rows in which V1 goes missing."""

    complete: pd.DataFrame
    missing: dict[str, np.ndarray]

    def table(self, case: str) -> pd.DataFrame:
        """A copy of the table with V1 blanked at random ("MCAR") or where V2 + V3 is low ("MAR")."""
        if case not in self.missing:
            raise InputError(f"There is no case {case!r}. Choose 'MCAR' or 'MAR'.")
        return self.complete.assign(V1=self.complete["V1"].mask(self.missing[case]))


def simulate(seed: int, *, n_rows: int = 5000) -> SimulatedSet:
    """Draw a table as in the paper's second experiment.

    Each row is a = W z + (1, …, 10) + e, with standard normal W and z, and noise variances in (0.9, 1.1).

    Parameters
    ----------
    seed : int
        The same seed gives the same table.
    n_rows : int, default 5000
        The number of rows.

    Returns
    -------
    SimulatedSet
        Its ``table("MCAR")`` and ``table("MAR")`` have blanks in V1.

    Examples
    --------
    >>> from lrhurdle.examples.simulation import simulate
    >>> simulate(0, n_rows=100).table("MAR").shape
    (100, 10)
    """
    # Deferred: listing the examples should not cost the import of scipy.
    from scipy.optimize import brentq
    from scipy.special import expit

    if n_rows < 2:
        raise InputError(f"A simulated table needs at least two rows, not {n_rows}. Raise n_rows.")
    random = np.random.default_rng(seed)
    loadings = random.standard_normal((N_FACTORS, N_COLUMNS))
    noise_sd = np.sqrt(random.uniform(0.9, 1.1, N_COLUMNS))
    values = random.standard_normal((n_rows, N_FACTORS)) @ loadings + np.arange(1, N_COLUMNS + 1)
    values += noise_sd * random.standard_normal((n_rows, N_COLUMNS))

    rate = expit(-MCAR_LOG_ODDS)
    driver = values[:, 1] + values[:, 2]
    reach = np.abs(driver).max() + 2 * MCAR_LOG_ODDS
    alpha = brentq(lambda shift: expit(-shift - driver).mean() - rate, -reach, reach)
    chances = {"MCAR": rate, "MAR": expit(-alpha - driver)}
    return SimulatedSet(
        pd.DataFrame(values, columns=[f"V{j + 1}" for j in range(N_COLUMNS)]),
        {case: random.random(n_rows) < chance for case, chance in chances.items()},
    )
