"""The parts of a model as tagged JSON, with the large arrays set aside."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lrhurdle.columns.encoding import Encoding
from lrhurdle.errors import InputError
from lrhurdle.losses import Loss
from lrhurdle.phrases import quoted
from lrhurdle.storage.schema import BUILT_IN_LOSSES, RECORDS
from lrhurdle.storage.values import Codec, Tag

# Each column has a few short vectors, and a wide table would make a zip of 100,000 tiny files of them.
_LONGEST_INLINE = 64


class ModelCodec(Codec):
    """Serves one file. `arrays` holds, by file name, those that are stored beside the JSON."""

    def __init__(
        self,
        arrays: dict[str, np.ndarray],
        own_losses: Iterable[Loss | type[Loss]] = (),
        records: Mapping[str, tuple[type, str]] | None = None,
    ) -> None:
        self.arrays = arrays
        kinds = (loss if isinstance(loss, type) else type(loss) for loss in own_losses)
        self._own_kinds = {kind.__name__: kind for kind in kinds if issubclass(kind, Loss)}
        # Columns that share one custom loss are evaluated together, so the sharing is kept.
        self._own_numbers: dict[int, int] = {}
        self._own_losses: dict[int, Loss] = {}
        super().__init__(
            {
                **{
                    name: self._record_tag(kind, fields.split())
                    for name, (kind, fields) in {**RECORDS, **(records or {})}.items()
                },
                "encoding": Tag(
                    Encoding,
                    lambda encoding: {
                        "codes": self.write(encoding.codes),
                        "roles": self.write(encoding.roles),
                    },
                    lambda stored: Encoding.of(self.read(stored["codes"]), self.read(stored["roles"])),
                ),
                "loss": Tag(Loss, self._write_loss, self._read_loss),
                "array": Tag(np.ndarray, self._write_array, self._read_array),
                "series": Tag(pd.Series, self._write_series, self._read_series),
                "frame": Tag(pd.DataFrame, self._write_frame, self._read_frame),
                "random_state": Tag(np.random.RandomState, self._write_generator, self._read_generator),
            }
        )

    def write_fields(self, fields: dict[str, Any]) -> dict[str, Any]:
        return {name: self.write(value) for name, value in fields.items()}

    def read_fields(self, stored: dict[str, Any]) -> dict[str, Any]:
        return {name: self.read(value) for name, value in stored.items()}

    def _record_tag(self, kind: type, fields: list[str]) -> Tag:
        return Tag(
            kind,
            lambda record: {field: self.write(getattr(record, field)) for field in fields},
            lambda stored: kind(**{field: self.read(stored[field]) for field in fields}),
        )

    def _write_loss(self, loss: Loss) -> dict[str, Any]:
        if BUILT_IN_LOSSES.get(loss.name) is type(loss):
            return {"name": loss.name, "state": self.write_fields(vars(loss))}
        try:
            state = self.write_fields(vars(loss))
        except InputError as error:
            raise InputError(f"The loss {type(loss).__name__} has an attribute {error}") from None
        number = self._own_numbers.setdefault(id(loss), len(self._own_numbers))
        return {"class": type(loss).__name__, "instance": number, "state": state}

    def _read_loss(self, stored: dict[str, Any]) -> Loss:
        if "name" in stored:
            kind = BUILT_IN_LOSSES[stored["name"]]
        elif stored["class"] in self._own_kinds:
            kind = self._own_kinds[stored["class"]]
        else:
            raise InputError(
                f"The model uses the custom loss {quoted(stored['class'])}, and a model file holds no code. "
                "Load it in Python and pass that class: lrhurdle.load(path, losses=[TheClass])."
            )
        loss: Loss = object.__new__(kind)
        vars(loss).update(self.read_fields(stored["state"]))
        return loss if "name" in stored else self._own_losses.setdefault(stored["instance"], loss)

    def _write_array(self, array: np.ndarray) -> dict[str, Any]:
        if array.dtype.kind not in "fiub":
            return {"type": "object", "values": self.write(array.tolist())}
        if array.ndim == 1 and len(array) <= _LONGEST_INLINE:
            return {"type": array.dtype.name, "values": self.write(array.tolist())}
        name = f"arrays/{len(self.arrays)}.npy"
        self.arrays[name] = array
        return {"file": name}

    def _read_array(self, stored: dict[str, Any]) -> np.ndarray:
        if "file" in stored:
            return self.arrays[stored["file"]]
        if np.dtype(stored["type"]).kind not in "fiubO":
            raise ValueError(f"an array of {stored['type']}")
        return np.fromiter(self.read(stored["values"]), stored["type"])

    def _write_index(self, index: pd.Index) -> dict[str, Any]:
        return self.write_fields({"index": index.to_numpy(), "index_name": index.name})

    def _read_index(self, stored: dict[str, Any]) -> pd.Index:
        labels = self.read(stored["index"])
        return pd.Index(labels, labels.dtype, name=self.read(stored["index_name"]), tupleize_cols=False)

    def _write_series(self, series: pd.Series) -> dict[str, Any]:
        return self._write_index(series.index) | {"values": self.write(series.to_numpy())}

    def _read_series(self, stored: dict[str, Any]) -> pd.Series:
        return pd.Series(self.read(stored["values"]), self._read_index(stored))

    def _write_frame(self, frame: pd.DataFrame) -> dict[str, Any]:
        columns = {name: cells.to_numpy() for name, cells in frame.items()}
        return self._write_index(frame.index) | {"columns": self.write(columns)}

    def _read_frame(self, stored: dict[str, Any]) -> pd.DataFrame:
        return pd.DataFrame(self.read(stored["columns"]), self._read_index(stored))

    def _write_generator(self, generator: np.random.RandomState) -> Any:
        return self.write(generator.get_state())

    def _read_generator(self, stored: Any) -> np.random.RandomState:
        generator = np.random.RandomState()
        generator.set_state(self.read(stored))
        return generator
