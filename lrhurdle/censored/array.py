"""The pandas type "censored". A limit is part of its cell, so it goes wherever pandas takes the row."""

import operator
import sys
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api import extensions, indexers, types

BELOW, ABOVE = -1, 1
SIDES = {"below": BELOW, "above": ABOVE}
_SIGNS = {BELOW: "<", 0: "", ABOVE: ">"}
_WRITTEN_SIDES = {"<": BELOW, "≤": BELOW, ">": ABOVE, "≥": ABOVE}
_RISING = {np.log, np.log2, np.log10, np.log1p, np.exp, np.exp2, np.expm1, np.sqrt, np.cbrt, np.positive}


class Beyond(float):
    """One censored cell: its limit as a number, which prints as a lab would print it."""

    side: int

    def __new__(cls, limit: float, side: int) -> Self:
        cell = super().__new__(cls, limit)
        cell.side = side
        return cell

    def __getnewargs__(self) -> tuple[float, int]:  # type: ignore[override]
        return float(self), self.side

    def __repr__(self) -> str:
        return _SIGNS[self.side] + repr(float(self)).removesuffix(".0")

    def __format__(self, specification: str) -> str:
        return _SIGNS[self.side] + format(float(self), specification).strip() if specification else repr(self)


@extensions.register_extension_dtype
class CensoredDtype(extensions.ExtensionDtype):
    name = "censored"
    type = float
    kind = "f"
    na_value = np.nan
    itemsize = 9
    _is_numeric = True

    def __repr__(self) -> str:
        return self.name

    @classmethod
    def construct_array_type(cls) -> Any:
        return CensoredArray

    def _get_common_dtype(self, dtypes: list[Any]) -> Any:
        return self if all(getattr(own, "kind", "O") in "fiu" for own in dtypes) else None

    def __from_arrow__(self, cells: Any) -> "CensoredArray":
        return CensoredArray._from_sequence(cells.to_numpy(zero_copy_only=False))


class CensoredArray(extensions.ExtensionArray):
    """Floats, each with a side: −1 if the true value lies below it, +1 if above, and 0 if it was measured.

    Comparisons and summaries use the numbers as they stand. A change of units or a logarithm keeps the sides.
    """

    dtype = CensoredDtype()
    __array_priority__ = 1000

    def __init__(self, numbers: np.ndarray, sides: np.ndarray) -> None:
        self.numbers, self.sides = np.asarray(numbers, float), np.asarray(sides, np.int8)
        # Dask describes a table by an empty one, and may be imported before or after this module.
        if not self.numbers.size and (dask := sys.modules.get("dask.dataframe.extensions")):
            dask.make_array_nonempty.register(CensoredDtype, lambda _: CensoredArray(np.ones(2), np.zeros(2)))

    @classmethod
    def of(cls, numbers: np.ndarray, sides: Any) -> Self:
        """A blank has no side."""
        return cls(numbers, np.where(np.isnan(numbers), 0, sides))

    @classmethod
    def _from_sequence(cls, scalars: Any, *, dtype: Any = None, copy: bool = False) -> "CensoredArray":
        cells = scalars.array if isinstance(scalars, pd.Series | pd.Index) else scalars
        if isinstance(cells, CensoredArray):
            return cells.copy() if copy else cells
        if getattr(getattr(cells, "dtype", None), "kind", "O") in "fiub":
            return cls(pd.Series(cells).to_numpy(float, True, np.nan), np.zeros(len(cells)))
        return cls(*np.array([_parsed(cell) for cell in cells], float).reshape(-1, 2).T.copy())

    @classmethod
    def _from_sequence_of_strings(cls, strings: Any, *, dtype: Any, copy: bool = False) -> "CensoredArray":
        return cls._from_sequence(strings)

    @classmethod
    def _from_scalars(cls, scalars: Any, *, dtype: Any) -> "CensoredArray":
        """For the results of a function of cells or groups, which stay plain unless they hold a limit."""
        if not any(isinstance(cell, Beyond) for cell in scalars):
            raise TypeError("No cell is censored.")
        return cls._from_sequence(scalars)

    def _values_for_factorize(self) -> tuple[np.ndarray, Any]:
        return self.numbers + 1j * self.sides, np.nan

    @classmethod
    def _from_factorized(cls, values: np.ndarray, original: Any) -> Self:
        return cls.of(values.real.copy(), values.imag)

    def _values_for_argsort(self) -> np.ndarray:
        # <1 comes just before 1, and >1 just after.
        nudged = np.nextafter(self.numbers, np.where(self.sides < 0, -np.inf, np.inf))
        return np.where(self.sides == 0, self.numbers, nudged)

    @classmethod
    def _concat_same_type(cls, to_concat: Sequence[Self]) -> Self:
        numbers, sides = zip(*((own.numbers, own.sides) for own in to_concat), strict=True)
        return cls(np.concatenate(numbers), np.concatenate(sides))

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, key: Any) -> Any:
        if types.is_integer(key):
            return Beyond(self.numbers[key], int(self.sides[key])) if self.sides[key] else self.numbers[key]
        key = indexers.check_array_indexer(self, key)
        return type(self)(self.numbers[key], self.sides[key])

    def __setitem__(self, key: Any, value: Any) -> None:
        key = indexers.check_array_indexer(self, key)
        if types.is_list_like(value):
            new = self._from_sequence(value)
            self.numbers[key], self.sides[key] = new.numbers, new.sides
        else:
            self.numbers[key], self.sides[key] = _parsed(value)

    @property
    def nbytes(self) -> int:
        return self.numbers.nbytes + self.sides.nbytes

    def isna(self) -> np.ndarray:
        return np.isnan(self.numbers)

    def copy(self) -> Self:
        return type(self)(self.numbers.copy(), self.sides.copy())

    def take(self, indices: Any, *, allow_fill: bool = False, fill_value: Any = None) -> Self:
        pairs = zip((self.numbers, self.sides), _parsed(fill_value), strict=True)
        return type(self)(
            *(extensions.take(own, indices, allow_fill=allow_fill, fill_value=fill) for own, fill in pairs)
        )

    def unique(self) -> Self:
        return self._from_factorized(pd.unique(self._values_for_factorize()[0]), self)

    def value_counts(self, dropna: bool = True) -> pd.Series:
        places, distinct = self.factorize()
        counts = pd.Series(np.bincount(places[places >= 0]), pd.Index(distinct), name="count")
        if dropna or (places >= 0).all():
            return counts
        return pd.concat([counts, pd.Series([(places < 0).sum()], [np.nan], name="count")])

    def equals(self, other: object) -> bool:
        return (
            isinstance(other, CensoredArray)
            and np.array_equal(self.numbers, other.numbers, equal_nan=True)
            and np.array_equal(self.sides, other.sides)
        )

    def round(self, decimals: int = 0, *arguments: Any, **options: Any) -> Self:
        """Limits stay as they are, since a rounded one would say something else."""
        return type(self)(np.where(self.sides, self.numbers, self.numbers.round(decimals)), self.sides.copy())

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        if dtype is None or np.dtype(dtype).kind not in "OU":
            return np.array(self.numbers, dtype, copy=copy)
        cells = self.numbers.astype(object)
        for row in np.flatnonzero(self.sides).tolist():
            cells[row] = self[row]
        return cells.astype(dtype, copy=False)

    def texts(self) -> np.ndarray:
        """Each cell as it is written, such as 1.2 or <0.5, and None for a blank."""
        places, distinct = self.factorize()
        written = (
            repr(Beyond(*cell)) for cell in zip(distinct.numbers, distinct.sides.tolist(), strict=True)
        )
        return np.array([*written, None], object)[places]

    def astype(self, dtype: Any, copy: bool = True) -> Any:
        if isinstance(wanted := types.pandas_dtype(dtype), pd.StringDtype):
            return pd.array(self.texts(), wanted)
        return super().astype(dtype, copy=copy)

    def __arrow_array__(self, type: Any = None) -> Any:
        """Text, which any program can read and none can mistake for measurements."""
        import pyarrow as pa

        return pa.array(self.texts(), type or pa.string())

    def _formatter(self, boxed: bool = False) -> Callable[[Any], str]:
        return "{:.6g}".format

    def interpolate(self, *, method: str, index: pd.Index, copy: bool, axis: int, **options: Any) -> Self:
        numbers = pd.Series(self.numbers, index).interpolate(method, **options)
        return type(self)(numbers.to_numpy(copy=True), self.sides.copy())

    def _groupby_op(self, *, how: str, **options: Any) -> Any:
        if how in ("first", "last"):
            raise NotImplementedError  # pandas then picks the cells one by one, with their sides.
        result = pd.array(self.numbers, "Float64")._groupby_op(how=how, **options)
        return result.to_numpy(na_value=np.nan) if isinstance(result, extensions.ExtensionArray) else result

    def _reduce(self, name: str, *, skipna: bool = True, keepdims: bool = False, **options: Any) -> Any:
        result = getattr(pd.Series(self.numbers), name)(skipna=skipna, **options)
        return np.array([result]) if keepdims else result

    def _accumulate(self, name: str, *, skipna: bool = True, **options: Any) -> Any:
        return getattr(pd.Series(self.numbers), name)(skipna=skipna, **options).to_numpy()

    def _quantile(self, qs: np.ndarray, interpolation: str) -> Any:
        return pd.Series(self.numbers).quantile(qs, interpolation).to_numpy()

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(own, pd.Series | pd.DataFrame | pd.Index) for own in inputs):
            return NotImplemented
        result = getattr(ufunc, method)(*map(_plain, inputs), **options)
        slope = _slope(ufunc, inputs, self) if method == "__call__" else None
        return result if slope is None else self.of(result, self.sides * np.nan_to_num(slope))

    def __neg__(self) -> Any:
        return np.negative(self)

    def __abs__(self) -> Any:
        return np.abs(self)


def _parsed(cell: Any) -> tuple[float, int]:
    if isinstance(cell, Real):
        return float(cell), getattr(cell, "side", 0)
    if not isinstance(cell, str):
        return np.nan if pd.isna(cell) else float(cell), 0
    side = _WRITTEN_SIDES.get((text := cell.strip())[:1], 0)
    try:
        return float((text[1:].removeprefix("=") if side else text) or "nan"), side
    except ValueError:
        raise ValueError(
            f"{cell!r} is neither a number nor a limit such as '<0.5'. lrhurdle.read_table knows more forms."
        ) from None


def _plain(operand: Any) -> Any:
    return operand.numbers if isinstance(operand, CensoredArray) else operand


def _slope(ufunc: np.ufunc, inputs: tuple[Any, ...], cells: CensoredArray) -> Any:
    """1 where the result rises with `cells` and −1 where it falls; None if limits mean nothing after it."""
    if len(inputs) == 1:
        return 1 if ufunc in _RISING else -1 if ufunc is np.negative else None
    first = inputs[0] is cells
    other = inputs[first]
    if isinstance(other, CensoredArray):
        return None
    if ufunc is np.multiply or (ufunc is np.divide and first):
        return np.sign(np.asarray(other, float))
    return 1 if ufunc is np.add else (1 if first else -1) if ufunc is np.subtract else None


def _operator(function: Callable[[Any, Any], Any], *, swapped: bool = False) -> Callable[..., Any]:
    def method(cells: CensoredArray, other: Any) -> Any:
        if isinstance(other, pd.Series | pd.DataFrame | pd.Index):
            return NotImplemented
        if not isinstance(function, np.ufunc):
            return function(cells.numbers, _plain(other))
        if isinstance(other, extensions.ExtensionArray) and not isinstance(other, CensoredArray):
            other = other.to_numpy(float, na_value=np.nan)
        return function(other, cells) if swapped else function(cells, other)

    return method


for _name in ("eq", "ne", "lt", "le", "gt", "ge"):
    setattr(CensoredArray, f"__{_name}__", _operator(getattr(operator, _name)))
for _name, _ufunc in {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "truediv": np.divide,
    "floordiv": np.floor_divide,
    "mod": np.remainder,
    "pow": np.power,
}.items():
    setattr(CensoredArray, f"__{_name}__", _operator(_ufunc))
    setattr(CensoredArray, f"__r{_name}__", _operator(_ufunc, swapped=True))
