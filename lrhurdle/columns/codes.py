"""How a model sees its columns: the scale of each, and the offset and weight of each part.

`KindCode` holds these as arrays of columns × replicas × …, and does the work. `ColumnCode` is one column's
share of it in plain numbers, for people to read and for model files.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any

import numpy as np

from lrhurdle.columns.column import Column
from lrhurdle.columns.kinds import Cells, Kind
from lrhurdle.columns.scales import Levels, Linear, Support, Warp
from lrhurdle.losses import Censored, Detection, Loss, Quadratic
from lrhurdle.losses.detection import UNDETECTED

#: The most knots that a `Warp` has.
KNOTS = 43


@dataclass(frozen=True)
class Part:
    """A loss on a column: the value loss, or a hurdle's binary loss."""

    loss: Loss
    #: μ, one per slot.
    offset: np.ndarray
    #: λ in a hurdle, 1 / σ² otherwise.
    weight: Any
    #: The weighted loss of the offset alone.
    null_loss: Any
    #: In a reduced hurdle, the multiple of the value part's loadings that the binary part takes.
    tie: Any = None
    #: The shape of the column alone, where a fit's own shape changes what z means, as a rating's does.
    null_shape: Any = None
    #: For a column of counts, by how much z should rise with the log of a row's size. Only a fit needs it.
    size_slope: Any = None


class _Parts:
    value: Part
    binary: Part | None

    @property
    def parts(self) -> dict[str, Part]:
        return {"value": self.value} if self.binary is None else {"binary": self.binary, "value": self.value}

    @property
    def censored(self) -> bool:
        """Whether one Tobit part stands for both parts of the hurdle."""
        return isinstance(self.value.loss, Censored)

    @property
    def too_low(self) -> bool:
        """Whether that part reads a blank as a value that was too low to detect."""
        return isinstance(self.value.loss, Detection)

    @property
    def takes_limits(self) -> bool:
        """Whether the value's likelihood is normal, and so can be cut off at a limit."""
        return isinstance(self.value.loss, Quadratic) and self.value.loss.built_in


@dataclass(frozen=True)
class ColumnCode(_Parts):
    name: Hashable
    column: Column
    scale: Linear | Warp | Levels
    value: Part
    binary: Part | None
    #: None for a column of levels.
    support: Support | None
    is_copy: bool = False

    @property
    def has_own_limits(self) -> bool:
        return self.censored and self.column.detection_limits == "own"

    @property
    def compared_as_value(self) -> bool:
        """Intensities and lab results are, or two that rise together would seem to be opposites."""
        return self.too_low or self.has_own_limits


@dataclass(frozen=True)
class KindCode(_Parts):
    kind: Kind
    #: The scale and the support are None for levels.
    scale: Linear | Warp | None
    value: Part
    binary: Part | None
    support: Support | None

    def scaled(self, cells: Cells) -> np.ndarray:
        """The value part's targets, one for each cell, and NaN where it has none."""
        if self.scale is None or self.keeps_values:
            return cells.values
        if (known := cells.scaled.get(id(self.scale))) is None:
            targets = self.scale.forward(cells.values)
            if self.too_low:
                targets = np.where(cells.is_nu, 0.0, targets)
            elif self.censored and self.kind.settings.censored:
                targets = np.where(
                    cells.is_nu, 0.0, np.maximum(targets, 0.0) if cells.limits is None else targets
                )
                if cells.limits is not None:
                    targets = np.where(np.isnan(cells.limits), targets, self.scale.forward(cells.limits))
            cells.scaled.clear()
            known = cells.scaled[id(self.scale)] = self.scale, targets
        return known[1]

    def sides(self, cells: Cells) -> np.ndarray:
        """`Censored.side`. A scale that mirrors the values swaps below and above."""
        if self.too_low:
            return np.where(
                cells.is_nu, np.int8(UNDETECTED), np.int8(0) if cells.sides is None else cells.sides
            )
        if cells.sides is None:
            return -(self.scaled(cells) <= 0).astype(np.int8)
        sides = cells.sides * (
            np.sign(self.scale.spread).astype(np.int8) if isinstance(self.scale, Linear) else 1
        )
        return np.where(cells.is_nu & (cells.sides == 0) & self.kind.settings.censored, np.int8(-1), sides)

    def loss_of(self, cells: Cells, role: str) -> Loss:
        """A part's loss, which knows which of these cells are censored."""
        loss = self.parts[role].loss
        return loss.with_parameters({"side": self.sides(cells)}) if isinstance(loss, Censored) else loss

    @property
    def keeps_values(self) -> bool:
        scale = self.scale
        return isinstance(scale, Linear) and not (
            scale.log or self.censored or scale.centre.any() or (scale.spread != 1).any()
        )

    def targets(self, cells: Cells, role: str) -> tuple[np.ndarray, np.ndarray]:
        """A part's targets (slots × replicas × rows), and the cells that have one, whether shown or not."""
        if role == "binary":
            return cells.is_nu, ~cells.blank | self.kind.nu_is_missing
        targets, loss = self.scaled(cells), self.value.loss
        observed = ~np.isnan(targets)
        if not observed.all():
            targets = np.where(observed, targets, 0.0 if self.scale is None else 1.0)
        return expanded(loss, targets), observed

    def with_drawn_scale(self, rng: np.random.Generator) -> "KindCode":
        if isinstance(self.scale, Warp) and self.scale.doubt.any():
            return replace(self, scale=self.scale.drawn(rng))
        return self

    def replica(self, index: int) -> "KindCode":
        return combined([self], lambda arrays: arrays[0][:, [index]], self.kind)

    def column_code(self, place: int) -> ColumnCode:
        """Of the first replica."""
        kind, scale = self.kind, _plain(self.scale, place)
        if isinstance(self.scale, Warp):
            scale = Warp(
                *(own[: self.scale.sizes[place, 0, 0]] for own in (scale.values, scale.targets, scale.doubt))
            )
        value, binary, support = (_plain(own, place) for own in (self.value, self.binary, self.support))
        scale = kind.levels[place] if kind.levels else scale
        return ColumnCode(kind.names[place], kind.columns[place], scale, value, binary, support, kind.is_copy)

    @classmethod
    def of(cls, kind: Kind, codes: Sequence[ColumnCode]) -> "KindCode":
        def stacked(code: ColumnCode) -> KindCode:
            scale = None if isinstance(code.scale, Levels) else code.scale
            if isinstance(scale, Warp):
                scale = Warp(
                    *(
                        np.pad(own, (0, KNOTS - len(own)), "edge")
                        for own in (scale.values, scale.targets, scale.doubt)
                    )
                )
            return cls(kind, scale, code.value, code.binary, code.support)

        return combined(
            list(map(stacked, codes)), lambda each: np.array(each).reshape(len(each), 1, -1), kind
        )


def expanded(loss: Loss, targets: np.ndarray) -> np.ndarray:
    """`Loss.expand` for columns × replicas × rows."""
    if type(loss).expand is Loss.expand:
        return targets
    by_slot = loss.expand(targets.ravel()).reshape(loss.width, *targets.shape)
    return by_slot.swapaxes(0, 1).reshape(len(targets) * loss.width, *targets.shape[1:])


def by_slot(by_column: np.ndarray) -> np.ndarray:
    """From columns × replicas × width, as a part's offsets are, to slots × replicas × 1."""
    return by_column.swapaxes(1, 2).reshape(-1, by_column.shape[1], 1)


def combined(records: Sequence[Any], combine: Callable[[list[Any]], np.ndarray], kind: Kind) -> Any:
    """One record like these, in which each array is `combine` of theirs."""
    first = records[0]
    if first is None or isinstance(first, Kind):
        return None if first is None else kind
    if isinstance(first, Loss):
        return first.with_parameters(
            {n: combine([getattr(r, n) for r in records]) for n in first.own_parameters()}
        )
    if not is_dataclass(first) or isinstance(first, type):
        return combine(list(records))
    names = [field.name for field in fields(first) if field.name != "log"]
    return replace(
        first, **{name: combined([getattr(r, name) for r in records], combine, kind) for name in names}
    )


_VECTORS = {"offset", "cuts", "values", "targets", "doubt"}


def _plain(record: Any, place: int) -> Any:
    """One column's share of a stacked record."""

    def share(name: str, value: Any) -> Any:
        if not isinstance(value, np.ndarray):
            return _plain(value, place) if isinstance(value, Loss) else value
        return value[place, 0] if name in _VECTORS else value[place, 0, 0].item()

    if isinstance(record, Loss):
        return record.with_parameters(
            {name: share(name, own) for name, own in record.own_parameters().items()}
        )
    return record and type(record)(
        *(share(field.name, getattr(record, field.name)) for field in fields(record))
    )
