"""A fitted model as a file. docs/model-format.md gives the format, and `models.loading` reads it back."""

from typing import Any

from lrhurdle.errors import InputError
from lrhurdle.storage.archive import pack
from lrhurdle.storage.records import ModelCodec
from lrhurdle.storage.schema import FITTED
from lrhurdle.tables import ReadOptions

_CELL_OPTIONS = (
    *("decimal", "thousands", "day_first", "merge_case", "blank_tokens", "column_blank_tokens"),
    *("keep_tokens", "blank_codes", "types", "detection_limits"),
    *("assumed_limits", "below_tokens", "above_tokens", "find_limits"),
    *("transpose", "pivot", "names_from", "values_from", "id_columns", "repeats"),
    *("find_summaries", "find_choices", "choices", "zero_blanks"),
)


def cell_options(options: ReadOptions) -> dict[str, Any]:
    """Next week's file has the same layout and words. Where the table lies in its file may differ."""
    return {name: value for name, value in options.keywords().items() if name in _CELL_OPTIONS}


def model_bytes(model: Any, reading: ReadOptions | None = None) -> bytes:
    name = type(model).__name__
    if name not in FITTED or not type(model).__module__.startswith("lrhurdle."):
        raise InputError(
            f"{name} is not one of lrhurdle's estimators, and a model file holds no code. "
            "Fit the estimator that it derives from, and save that."
        )
    if not hasattr(model, "n_components_"):
        raise InputError("The model has not been fitted, so there is nothing to save. Call fit first.")
    codec = ModelCodec({}, records=model.stored_records)
    document = {
        "estimator": name,
        "parameters": codec.write_fields(model.get_params(deep=False)),
        "fitted": {own: codec.write(getattr(model, f"{own}_")) for own in FITTED[name].split()},
        "output": getattr(model, "_sklearn_output_config", {}).get("transform"),
        "reading": cell_options(reading or ReadOptions()),
    }
    return pack(document, codec.arrays)
