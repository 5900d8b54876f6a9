"""Save a fitted model, and load it again. docs/model-format.md gives the format."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lrhurdle.columns.scales import Levels
from lrhurdle.errors import InputError
from lrhurdle.losses import Loss
from lrhurdle.models.hurdle import HurdleModel
from lrhurdle.phrases import quoted
from lrhurdle.storage.archive import pack, refusing_damaged, unpack
from lrhurdle.storage.records import ModelCodec
from lrhurdle.storage.schema import FITTED
from lrhurdle.tables import ReadOptions
from lrhurdle.tables.formats.sources import PathOrBuffer, bytes_of

_CELL_OPTIONS = (
    *("decimal", "thousands", "day_first", "merge_case", "blank_tokens", "column_blank_tokens"),
    *("keep_tokens", "blank_codes", "types", "detection_limits"),
)


class Saved(NamedTuple):
    model: Any
    #: How the training table's cells were read, such as which codes are blanks.
    reading: ReadOptions


def load(source: PathOrBuffer, *, losses: Iterable[Loss | type[Loss]] = ()) -> Any:
    """The model that `save` wrote, from a path or a binary file. `losses` are any custom losses' classes."""
    return read_saved(source, losses).model


def cell_options(options: ReadOptions) -> dict[str, Any]:
    """What a cell's text means holds for next week's file too. Where the table lies in its file may not."""
    return {name: value for name, value in options.keywords().items() if name in _CELL_OPTIONS}


def model_bytes(model: Any, reading: ReadOptions | None = None) -> bytes:
    if type(model) not in FITTED:
        raise InputError(
            f"{type(model).__name__} is not one of lrhurdle's estimators, and a model file holds no code. "
            "Fit the estimator that it derives from, and save that."
        )
    if not hasattr(model, "n_components_"):
        raise InputError("The model has not been fitted, so there is nothing to save. Call fit first.")
    codec = ModelCodec({})
    document = {
        "estimator": type(model).__name__,
        "parameters": codec.write_fields(model.get_params(deep=False)),
        "fitted": {name: codec.write(getattr(model, f"{name}_")) for name in FITTED[type(model)].split()},
        "output": getattr(model, "_sklearn_output_config", {}).get("transform"),
        "reading": cell_options(reading or ReadOptions()),
    }
    return pack(document, codec.arrays)


def read_saved(source: PathOrBuffer, losses: Iterable[Loss | type[Loss]] = ()) -> Saved:
    document, arrays = unpack(bytes_of(source))
    codec, kinds = ModelCodec(arrays, losses), {kind.__name__: kind for kind in FITTED}
    with refusing_damaged("model"):
        kind = kinds[document["estimator"]]
        model = kind(**codec.read_fields(document["parameters"]))
        for name in FITTED[kind].split():
            setattr(model, f"{name}_", codec.read(document["fitted"][name]))
        model._remember_columns(model.table_columns_)
        _check_whole(model)
        return Saved(model.set_output(transform=document["output"]), ReadOptions(**document["reading"]))


def _check_whole(model: Any) -> None:
    """The zip's checksums catch accidents. This catches parts that do not belong together."""
    if isinstance(model, HurdleModel):
        for name, code in model.encoding_.codes.items():
            if any(part.offset.shape != (part.loss.width,) for part in code.parts.values()) or (
                code.value.loss.domain == "categories"
                and isinstance(code.scale, Levels)
                and len(code.scale.levels) != code.value.loss.width
            ):
                raise ValueError(f"the parts of column {quoted(name)} do not match")
    width = model.encoding_.layout.n_vectors if isinstance(model, HurdleModel) else len(model.columns_)
    if model.components_.shape != (model.n_components_, width) or not np.isfinite(model.components_).all():
        raise ValueError("the loadings do not match the columns")
    names = pd.Index(list(model.columns_), dtype=object, tupleize_cols=False)
    if not np.isfinite(np.asarray(model.transform(pd.DataFrame(np.nan, [0], names)))).all():
        raise ValueError("it cannot score a row")
