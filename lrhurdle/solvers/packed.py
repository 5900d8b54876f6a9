"""Blocks of a sparse table, kept small between the solver's visits."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lrhurdle.solvers.rows import Block

# A slot's usual value is the median of this many rows. A wrong guess costs only memory.
_VOTERS = 9


@dataclass(frozen=True)
class _PackedArray:
    """Each slot's usual value, and the cells that differ from it. Zeros stay alike under any encoding."""

    usual: np.ndarray
    n_rows: int
    places: np.ndarray
    values: np.ndarray

    def unpacked(self) -> np.ndarray:
        array = self.usual.repeat(self.n_rows, axis=-1)
        array.reshape(-1)[self.places] = self.values
        return array


def _packed(array: Any) -> Any:
    """The array itself, if that is smaller."""
    if not isinstance(array, np.ndarray) or array.ndim < 3:
        return array
    voters = array[..., np.linspace(0, array.shape[-1] - 1, _VOTERS).astype(int)]
    usual = np.sort(voters, axis=-1)[..., [_VOTERS // 2]]
    places = np.flatnonzero(array != usual).astype(np.min_scalar_type(array.size))
    if places.nbytes + (len(places) + usual.size) * array.itemsize >= array.nbytes:
        return array
    return _PackedArray(usual, array.shape[-1], places, array.reshape(-1)[places])


def _unpacked(array: Any) -> Any:
    return array.unpacked() if isinstance(array, _PackedArray) else array


def _converted(block: Block, convert: Callable[[Any], Any]) -> Block:
    fields: list[Any] = [
        tuple(map(convert, own)) if isinstance(own, tuple) else convert(own) for own in vars(block).values()
    ]
    return Block(*fields)


def packed(block: Block) -> Block:
    """For `PackedBlocks`, which alone can read it."""
    return _converted(block, _packed)


@dataclass(frozen=True)
class PackedBlocks(Sequence[Block]):
    """Each block is spelled out when it is asked for, and forgotten afterwards."""

    blocks: Sequence[Block]

    def __len__(self) -> int:
        return len(self.blocks)

    def __getitem__(self, index: Any) -> Any:
        return _converted(self.blocks[index], _unpacked)
