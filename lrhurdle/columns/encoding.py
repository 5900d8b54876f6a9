"""A whole table's kinds of column as the solvers' slots."""

import operator
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from lrhurdle.columns.codes import ColumnCode, KindCode, by_slot
from lrhurdle.columns.column import Column
from lrhurdle.columns.frames import name_index
from lrhurdle.columns.kinds import Cells, Hidden, Kind, group_by_kind
from lrhurdle.columns.roles import NO_ROLES, Roles
from lrhurdle.columns.scales import Levels
from lrhurdle.columns.thinning import slope_doubt
from lrhurdle.errors import InputError
from lrhurdle.losses import Censored
from lrhurdle.phrases import listing
from lrhurdle.solvers.problem import Group, Layout
from lrhurdle.solvers.rows import Block

#: The place of a kind among `Encoding.kinds`, and one of its parts.
PartKey = tuple[int, str]


@dataclass(frozen=True)
class Encoding:
    #: The modelled columns, in the table's order.
    names: tuple[Hashable, ...]
    kinds: tuple[KindCode, ...]
    roles: Roles = NO_ROLES

    @classmethod
    def of(cls, codes: Mapping[Hashable, ColumnCode], roles: Roles = NO_ROLES) -> "Encoding":
        """From the records that `codes` gives."""
        alike: dict[tuple[object, ...], dict[Hashable, Column]] = {}
        for name, code in codes.items():
            key = (
                code.value.loss.name,
                type(code.scale),
                getattr(code.scale, "log", None),
                code.value.null_shape is None,
            )
            alike.setdefault(key, {})[name] = code.column
        levels = {name: code.scale for name, code in codes.items() if isinstance(code.scale, Levels)}
        copies = {name for name, code in codes.items() if code.is_copy}
        kinds = [kind for columns in alike.values() for kind in group_by_kind(columns, levels, copies)]
        return cls.ordered(
            list(codes), (KindCode.of(kind, [codes[n] for n in kind.names]) for kind in kinds), roles
        )

    @classmethod
    def ordered(
        cls, names: Sequence[Hashable], kinds: Iterable[KindCode], roles: Roles = NO_ROLES
    ) -> "Encoding":
        places = {name: place for place, name in enumerate(names)}
        return cls(tuple(names), tuple(sorted(kinds, key=lambda code: places[code.kind.names[0]])), roles)

    @cached_property
    def places(self) -> list[np.ndarray]:
        """By kind, where its columns stand among `names`."""
        places = {name: place for place, name in enumerate(self.names)}
        return [np.array([places[name] for name in code.kind.names]) for code in self.kinds]

    def by_column(self, by_kind: Iterable[np.ndarray]) -> np.ndarray:
        """One array in the order of `names`, from one for each kind."""
        return np.concatenate(list(by_kind))[np.argsort(np.concatenate(self.places))]

    @cached_property
    def columns(self) -> dict[Hashable, Column]:
        found = {n: c for code in self.kinds for n, c in zip(code.kind.names, code.kind.columns, strict=True)}
        return {name: found[name] for name in self.names}

    @cached_property
    def codes(self) -> dict[Hashable, ColumnCode]:
        found = {n: code.column_code(place) for code in self.kinds for place, n in enumerate(code.kind.names)}
        return {name: found[name] for name in self.names}

    @cached_property
    def _stacks(self) -> list[list[PartKey]]:
        """The parts, gathered so that one call of a loss serves each list."""
        stacks: dict[Hashable, list[PartKey]] = {}
        for index, code in enumerate(self.kinds):
            for role, part in code.parts.items():
                key = part.loss.stack_key(), _is_indicator(code.kind, role), code.kind.is_copy
                stacks.setdefault(key, []).append((index, role))
        return list(stacks.values())

    @cached_property
    def slots(self) -> dict[PartKey, slice]:
        slots, start = {}, 0
        for index, role in (member for stack in self._stacks for member in stack):
            code = self.kinds[index]
            slots[index, role] = slice(start, start := start + len(code.kind) * code.parts[role].loss.width)
        return slots

    @cached_property
    def first_vectors(self) -> dict[PartKey, np.ndarray]:
        """Of each column's part. Vectors follow the columns' order, with a binary part's own first."""
        own = [code.binary is not None and code.binary.tie is None for code in self.kinds]
        widths = self.by_column(
            np.full(len(c.kind), c.value.loss.width + b) for c, b in zip(self.kinds, own, strict=True)
        )
        starts = np.cumsum(widths) - widths
        return {
            (index, role): starts[self.places[index]] + (own[index] and role == "value")
            for index, role in self.slots
        }

    @cached_property
    def layout(self) -> Layout:
        groups = []
        for source, stack in enumerate(self._stacks):
            losses, kind = (
                [self.kinds[index].parts[role].loss for index, role in stack],
                self.kinds[stack[0][0]].kind,
            )
            slots = slice(self.slots[stack[0]].start, self.slots[stack[-1]].stop)
            groups.append(
                Group(losses[0].stack(losses), slots, source, _is_indicator(kind, stack[0][1]), kind.is_copy)
            )
        n_slots = groups[-1].slots.stop
        offset, weight, slope = np.ones((3, self.kinds[0].value.weight.shape[1], n_slots))
        vector, first, refit = np.zeros(n_slots, int), np.zeros(n_slots, int), np.zeros(n_slots, bool)
        for (index, role), slots in self.slots.items():
            part, starts = self.kinds[index].parts[role], self.first_vectors[index, role]
            width = part.loss.width
            offset[:, slots], weight[:, slots] = (
                by_slot(part.offset)[..., 0].T,
                part.weight[..., 0].T.repeat(width, 1),
            )
            slope[:, slots] = 1.0 if part.tie is None else part.tie[..., 0].T
            vector[slots], first[slots] = (starts[:, None] + np.arange(width)).ravel(), starts.repeat(width)
            refit[slots] = role == "value" and self.kinds[index].kind.nu_is_missing
        owner, free = np.zeros(vector.max() + 1, int), np.zeros(vector.max() + 1, bool)
        owner[vector], free[vector[refit]] = first, True
        # An effect moves a column's mean under any link but the identity, and its offset must follow.
        free |= self.roles.n_inputs > 0
        prior = self._size_prior(len(owner)) if self.roles.has_size else None
        return Layout(tuple(groups), offset, weight, slope, vector, owner, free, self.roles.n_inputs, prior)

    def _size_prior(self, n_vectors: int) -> np.ndarray:
        prior = np.zeros((2, self.kinds[0].value.weight.shape[1], n_vectors))
        prior[1] = np.inf
        for (index, role), vectors in self.first_vectors.items():
            code = self.kinds[index]
            if (part := code.parts[role]).size_slope is not None and part.tie is None:
                slopes = part.size_slope[..., 0].T
                prior[0][:, vectors] = np.nan_to_num(slopes)
                prior[1][:, vectors] = np.where(np.isnan(slopes), np.inf, slope_doubt(code, role))
        return prior

    @cached_property
    def vector_labels(self) -> pd.MultiIndex:
        """The column and the part of each vector of loadings."""
        labels = {}
        for code in self.kinds:
            kind, parts = code.kind, ["binary"] * (code.binary is not None and code.binary.tie is None)
            for place, name in enumerate(kind.names):
                if kind.domain == "categories":
                    labels[name] = [*parts, *(f"level {level}" for level in kind.levels[place].levels)]
                else:
                    labels[name] = [
                        *parts,
                        "shared" if code.censored or kind.hurdle == "reduced" else "value",
                    ]
        names, every_part = zip(*((name, part) for name in self.names for part in labels[name]), strict=True)
        return pd.MultiIndex.from_arrays([name_index(names), every_part], names=["column", "part"])

    @property
    def null_losses(self) -> np.ndarray:
        """Columns × replicas."""
        return self.by_column(
            np.sum([part.null_loss[..., 0] for part in code.parts.values()], axis=0) for code in self.kinds
        )

    @property
    def null_loss(self) -> float:
        return float(self.null_losses[:, 0].sum())

    def column_sums(self, by_slot: np.ndarray) -> np.ndarray:
        """The sum over each column's slots."""
        owner = np.empty(len(by_slot), int)
        for (index, role), slots in self.slots.items():
            owner[slots] = self.places[index].repeat(self.kinds[index].parts[role].loss.width)
        return np.bincount(owner, by_slot)

    def with_shapes(self, shapes: np.ndarray) -> "Encoding":
        """This encoding with a fit's noise levels and dispersions, given as replicas × slots."""
        kinds = []
        for index, code in enumerate(self.kinds):
            if (loss := code.value.loss).shape is not None:
                own = shapes[:, self.slots[index, "value"]][:, :: loss.width].T[..., None]
                code = replace(code, value=replace(code.value, loss=loss.with_shape(own)))
            kinds.append(code)
        return self._like(kinds)

    def censoring(self, cells: Sequence[Cells]) -> "Encoding":
        """For rows that bring limits to normal columns which were fitted without any. The vectors stay."""
        kinds = list(self.kinds)
        for index, (code, own) in enumerate(zip(self.kinds, cells, strict=True)):
            if code.takes_limits and not code.censored and own.sides is not None and own.sides.any():
                loss = Censored().with_shape(code.value.loss.shape)
                kinds[index] = replace(code, value=replace(code.value, loss=loss))
        return self if all(map(operator.is_, kinds, self.kinds)) else replace(self, kinds=tuple(kinds))

    def replica(self, index: int) -> "Encoding":
        return self._like([code.replica(index) for code in self.kinds])

    def _like(self, kinds: Sequence[KindCode]) -> "Encoding":
        """With other numbers in the same places, which need not be worked out again."""
        twin = replace(self, kinds=tuple(kinds))
        vars(twin).update(
            {name: getattr(self, name) for name in ("places", "_stacks", "slots", "first_vectors")}
        )
        return twin

    def read(self, table: pd.DataFrame, hidden: Hidden | None = None) -> list[Cells]:
        """Any rows' cells, by kind."""
        if not any(name in table.columns for name in self.names):
            raise InputError(
                f"The table has none of the model's columns ({listing(self.names)}). Check its header."
            )
        rows = self.roles.read(table)
        return [replace(code.kind.read(table, hidden), rows=rows) for code in self.kinds]

    def inputs(self, cells: Sequence[Cells]) -> np.ndarray | None:
        """`Block.inputs` of those rows."""
        return self.roles.inputs([code.kind for code in self.kinds], cells)

    def embed(self, cells: Sequence[Cells], repeats: np.ndarray | None = None) -> Block:
        """Those rows as one block. `repeats` says for how many of the table's rows each stands."""
        targets, observed, sides = [], [], []
        for stack in self._stacks:
            censored = [index for index, role in stack if role == "value" and self.kinds[index].censored]
            sides.append(_joined([self.kinds[i].sides(cells[i]) for i in censored]) if censored else None)
            found, masks = [], []
            for index, role in stack:
                code, shown = self.kinds[index], cells[index].shown
                own, seen = code.targets(cells[index], role)
                seen, width = seen if shown is None else seen & shown, code.parts[role].loss.width
                if role == "value" and code.scale is not None and shown is not None and width == 1:
                    own = np.where(seen, own, 1.0)  # A wild hidden value would overflow, even times zero.
                found.append(
                    _compact(own) if code.scale is None or "count" in code.value.loss.domain else own
                )
                masks.append(seen if width == 1 else seen.repeat(width, axis=0))
            targets.append(_joined(found))
            observed.append(None if all(mask.all() for mask in masks) else _joined(masks))
        weights = cells[0].weighted(np.ones(targets[0].shape[2]) if repeats is None else repeats)
        return Block(tuple(targets), tuple(observed), weights, self.inputs(cells), tuple(sides))


def _is_indicator(kind: Kind, role: str) -> bool:
    return role == "binary" and kind.nu_is_missing and kind.hurdle == "full"


def _compact(whole: np.ndarray) -> np.ndarray:
    """In a small type that holds them exactly: a large table is mostly its targets."""
    if whole.dtype == bool:
        return whole
    largest = whole.max(initial=0)
    return whole.astype(
        np.uint8 if largest < 2**8 else np.uint16 if largest < 2**16 else np.float64, copy=False
    )


def _joined(arrays: list[np.ndarray]) -> np.ndarray:
    if len(arrays) == 1:
        return np.ascontiguousarray(arrays[0])
    replicas = max(own.shape[1] for own in arrays)
    return np.concatenate([np.broadcast_to(own, (len(own), replicas, own.shape[2])) for own in arrays])
