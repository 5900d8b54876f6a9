"""From scores back to a table."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lrhurdle.columns.frames import as_frame, number_matrix
from lrhurdle.errors import InputError
from lrhurdle.models.scoring import Scorer
from lrhurdle.solvers.rows import block_rows


def table_of_scores(scorer: Scorer, given: Any, rank: int, names: Sequence[Hashable]) -> pd.DataFrame:
    """With a column for each of `names`, blank where the model has none."""
    frame, encoding = as_frame(given), scorer.encoding
    if frame.shape[1] != rank:
        raise InputError(
            f"The scores have {frame.shape[1]} columns, but the model has {rank} components. "
            "Pass what transform gives."
        )
    scores = number_matrix(frame, _in_order(frame.columns.tolist())).T[:, None]
    if np.isnan(scores).any():
        raise InputError("Some scores are blank. Give a number for each row and component.")
    chunks = (
        [
            own.reconstruction()[:, 0]
            for own in scorer.predict(scorer.complete.certain(scores[..., rows]), None)
        ]
        for rows in block_rows(len(frame), encoding.layout.n_slots)
    )
    found: dict[Hashable, np.ndarray] = {}
    for code, pieces in zip(encoding.kinds, zip(*chunks, strict=True), strict=True):
        found |= zip(code.kind.names, np.concatenate(pieces, axis=1), strict=True)
    blank = np.full(len(frame), np.nan)
    table = pd.DataFrame({place: found.get(name, blank) for place, name in enumerate(names)}, frame.index)
    return table.infer_objects().set_axis(list(names), axis=1)


def _in_order(names: list[Hashable]) -> list[Hashable]:
    """By their numbers if they are those of `get_feature_names_out`, and else as they stand."""
    stem = str(names[0]).rstrip("0123456789")
    numbered: list[Hashable] = [f"{stem}{place}" for place in range(len(names))]
    return numbered if set(numbered) == set(names) else names
