"""A model file back to its estimator."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lrhurdle.columns.frames import name_index
from lrhurdle.losses import Loss
from lrhurdle.models.baselines import NIPALS, PPCA, BayesianPCA, ColumnMean, StandardPCA
from lrhurdle.models.baselines.zifa import ZIFA
from lrhurdle.models.hurdle import HurdleModel
from lrhurdle.models.low_rank import LowRankHurdle
from lrhurdle.models.probabilistic import ProbabilisticHurdle
from lrhurdle.phrases import listing
from lrhurdle.storage.archive import refusing_damaged, unpack
from lrhurdle.storage.migrations import migrate
from lrhurdle.storage.records import ModelCodec
from lrhurdle.storage.schema import FITTED
from lrhurdle.tables import ReadOptions
from lrhurdle.tables.formats.sources import PathOrBuffer, bytes_of

_ESTIMATORS: dict[str, Any] = {
    kind.__name__: kind
    for kind in (LowRankHurdle, ProbabilisticHurdle, ZIFA, ColumnMean, StandardPCA, NIPALS, PPCA, BayesianPCA)
}


class Saved(NamedTuple):
    model: Any
    #: How the training table's cells were read, such as which codes are blanks.
    reading: ReadOptions


def load(source: PathOrBuffer, *, losses: Iterable[Loss | type[Loss]] = ()) -> Any:
    """Open a saved model.

    Parameters
    ----------
    source : path or binary file
        What a model's ``save``, the app or ``lrhurdle fit`` wrote.
    losses : iterable of Loss, optional
        The classes of any custom losses that the model uses.

    Returns
    -------
    estimator
        The fitted model.

    Examples
    --------
    >>> import lrhurdle as lh
    >>> from lrhurdle.examples import load_example
    >>> table = load_example("zeros")
    >>> model = lh.LowRankHurdle(2, gamma=10, effort="quick").fit(table)
    >>> model.save("flights.lrh")
    >>> lh.load("flights.lrh").transform(table).shape
    (365, 2)
    """
    return read_saved(source, losses).model


def read_saved(source: PathOrBuffer, losses: Iterable[Loss | type[Loss]] = ()) -> Saved:
    document, arrays = unpack(bytes_of(source))
    with refusing_damaged("model"):
        migrate(document)
        kind = _ESTIMATORS[document["estimator"]]
        codec = ModelCodec(arrays, losses, kind.stored_records)
        model = kind(**codec.read_fields(document["parameters"]))
        for name in FITTED[kind.__name__].split():
            setattr(model, f"{name}_", codec.read(document["fitted"][name]))
        model._remember_columns(model.table_columns_)
        _check_whole(model)
        return Saved(model.set_output(transform=document["output"]), ReadOptions(**document["reading"]))


def _check_whole(model: Any) -> None:
    """The zip's checksums catch accidents. This catches parts that do not belong together."""
    for code in model.encoding_.kinds if isinstance(model, HurdleModel) else ():
        if any(part.offset.shape[2] != part.loss.width for part in code.parts.values()) or (
            code.kind.domain == "categories" and code.kind.n_levels != code.value.loss.width
        ):
            raise ValueError(f"the parts of {listing(code.kind.names)} do not match")
    width = model.encoding_.layout.n_vectors if isinstance(model, HurdleModel) else len(model.columns_)
    if model.components_.shape != (model.n_components_, width) or not np.isfinite(model.components_).all():
        raise ValueError("the loadings do not match the columns")
    blank_row = pd.DataFrame(np.nan, [0], name_index(list(model.columns_)))
    if isinstance(model, HurdleModel):
        roles = model.encoding_.roles
        for own in roles.covariates:
            blank_row[own.name] = [own.levels[0] if own.levels else 0.0]
        if roles.size is not None:
            blank_row[roles.size] = 1.0
    if model.n_components_ and not np.isfinite(np.asarray(model.transform(blank_row))).all():
        raise ValueError("it cannot score a row")
