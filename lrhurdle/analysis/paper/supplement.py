"""The author's files: a clone of github.com/ChrisDienes/hurdle_pca, or the reference data made from it."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from lrhurdle.analysis.paper.experiment import CASES, TARGET, SimulatedSet
from lrhurdle.errors import InputError

_SOURCE = "Give the folder of a clone of github.com/ChrisDienes/hurdle_pca."


def factory_table(folder: Path) -> pd.DataFrame:
    """The defect counts of the first experiment."""
    for path in (folder / "factory" / "defects.csv", folder / "zero_inflated" / "zip_data.csv"):
        if path.is_file():
            return _read(path)
    raise InputError(f"{folder} has neither zero_inflated/zip_data.csv nor factory/defects.csv. {_SOURCE}")


def factory_curves(folder: Path) -> pd.DataFrame | None:
    """The author's fits by k. The repository holds them only as R objects."""
    path = folder / "factory" / "curves.csv"
    return _read(path, "k", "hurdle_loss_explained").set_index("k") if path.is_file() else None


def stored_sets(folder: Path) -> list[SimulatedSet]:
    """Both cases of each set of the second experiment, by number."""
    sets = [*_from_reference(folder / "simulation"), *_from_repository(folder)]
    if not sets:
        raise InputError(f"{folder} has no sets in missing_data/simulated_data or in simulation. {_SOURCE}")
    return sorted(sets, key=lambda simulated: simulated.number)


def _from_reference(folder: Path) -> Iterator[SimulatedSet]:
    gammas = {}
    if (results := folder / "results.csv").is_file():
        gammas = _read(results, "case", "set", "gamma").set_index(["case", "set"])["gamma"].to_dict()
    for path in sorted(folder.glob("set[0-9][0-9].csv*")):
        stored, number = _read(path, TARGET, "mcar", "mar"), int(path.name[3:5])
        complete = stored.drop(columns=["mcar", "mar"])
        for case in CASES:
            blank = stored[case.lower()] == 1
            table = complete.assign(**{TARGET: complete[TARGET].mask(blank)})
            yield SimulatedSet(
                number, case, table, complete[TARGET][blank].to_numpy(), gammas.get((case, number))
            )


def _from_repository(folder: Path) -> Iterator[SimulatedSet]:
    for case in CASES:
        for path in (folder / "missing_data" / "simulated_data").glob(f"{case}_data_*[0-9].csv"):
            number, table = int(path.stem.rpartition("_")[2]), _read(path, TARGET)
            truth = _read(path.with_name(f"{case}_truth_{number}.csv")).iloc[:, 0].to_numpy()
            if len(truth) != table[TARGET].isna().sum():
                raise InputError(f"The true values do not match the blanks of {path}. {_SOURCE}")
            yield SimulatedSet(number, case, table, truth)


def _read(path: Path, *names: str) -> pd.DataFrame:
    try:
        table = pd.read_csv(path)
    except (OSError, EOFError, ValueError) as error:
        raise InputError(f"{path} cannot be read ({error}). {_SOURCE}") from error
    if absent := [name for name in names if name not in table.columns]:
        raise InputError(f"{path} has no column {absent[0]}. {_SOURCE}")
    return table
