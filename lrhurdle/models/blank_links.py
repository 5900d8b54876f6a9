"""Blanks often come together, as when a page of a form is skipped.

The probabilistic model keeps missingness out of its scores, which protects imputations but hides that. So its
chance of a blank gets a second, small regression on the blanks of the few columns that go with it most.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lrhurdle.columns.codes import KindCode
from lrhurdle.columns.encoding import Encoding
from lrhurdle.columns.kinds import Cells
from lrhurdle.columns.predictions import Prediction
from lrhurdle.solvers.logistic import fit_logistic

_PARTNERS = 3
# A partner's blanks must correlate by this many standard errors, and fall together this often at least.
_LEAST_SCORE, _LEAST_TOGETHER = 4.0, 3
# Of the intercept, the scores' own log-odds, and each partner.
_PENALTIES = np.array([0.01, 1.0] + [0.05] * _PARTNERS)


@dataclass(frozen=True)
class BlankLinks:
    #: Each column's share of blanks: columns × replicas.
    rates: np.ndarray
    #: For each column and replica, the places of its partners, with -1 for none.
    partners: np.ndarray
    #: Likewise, what an intercept, the log-odds so far and each partner's blank add to the log-odds.
    coefficients: np.ndarray

    def replica(self, index: int) -> "BlankLinks":
        return BlankLinks(*(own[:, [index]] for own in (self.rates, self.partners, self.coefficients)))

    def _terms(self, centred: np.ndarray, places: np.ndarray, log_odds: np.ndarray) -> np.ndarray:
        """Columns × replicas × terms × rows."""
        partners, replicas = self.partners[places], np.arange(centred.shape[1])[:, None]
        flags = centred[partners, replicas] * (partners >= 0)[..., None]
        return np.concatenate([np.ones_like(flags[:, :, :1]), log_odds[:, :, None], flags], axis=2)

    def apply(
        self, encoding: Encoding, predictions: Sequence[Prediction], cells: Sequence[Cells]
    ) -> list[Prediction]:
        blank, shown = _blanks(encoding, cells)
        centred, linked = (blank - self.rates[..., None]) * shown, list(predictions)
        for index, places in enumerate(encoding.places):
            if (members := np.flatnonzero((self.partners[places] >= 0).any(axis=(1, 2)))).size:
                own, log_odds = predictions[index], predictions[index].mean["binary"].copy()
                terms = self._terms(centred, places[members], log_odds[members])
                log_odds[members] += np.einsum("crt,crtn->crn", self.coefficients[places[members]], terms)
                linked[index] = replace(own, mean={**own.mean, "binary": log_odds})
        return linked

    def fitted(
        self, encoding: Encoding, predictions: Sequence[Prediction], cells: Sequence[Cells]
    ) -> "BlankLinks":
        """With the coefficients that suit those predictions of the training cells, starting from these."""
        blank, shown = _blanks(encoding, cells)
        centred, coefficients = (blank - self.rates[..., None]) * shown, self.coefficients.copy()
        for own, places in zip(predictions, encoding.places, strict=True):
            for member in np.flatnonzero((self.partners[places] >= 0).any(axis=(1, 2))):
                place = places[member]
                for replica, terms in enumerate(
                    self._terms(centred, places[[member]], own.mean["binary"][[member]])[0]
                ):
                    seen, start = shown[place, replica], coefficients[place, replica]
                    design, outcome = terms[:, seen].T, 1.0 * blank[place, 0, seen]
                    fit = fit_logistic(
                        design, outcome, _PENALTIES, offset=design[:, 1], start=start, tolerance=0.05
                    )
                    coefficients[place, replica] = fit.coefficients
        return replace(self, coefficients=coefficients)


def _blanks(encoding: Encoding, cells: Sequence[Cells]) -> tuple[np.ndarray, np.ndarray]:
    """Of all columns, as columns × replicas × rows: which cells are blank, and which are shown."""
    shape = max(1 if own.shown is None else own.shown.shape[1] for own in cells), cells[0].blank.shape[2]
    shown = (
        np.broadcast_to(True if own.shown is None else own.shown, (len(own.blank), *shape)) for own in cells
    )
    return encoding.by_column(own.blank for own in cells), encoding.by_column(shown)


def has_indicators(code: KindCode) -> bool:
    """Whether the columns' blanks have loadings of their own."""
    return code.kind.nu_is_missing and code.kind.hurdle == "full" and not code.too_low


def find_blank_links(encoding: Encoding, cells: Sequence[Cells]) -> BlankLinks | None:
    """The partners of each column that `has_indicators`, as yet without coefficients; None if none."""
    kinds = [code.kind for code in encoding.kinds]
    original = encoding.by_column(np.full(len(kind), not kind.is_copy) for kind in kinds)
    hurdles = encoding.by_column(np.full(len(code.kind), has_indicators(code)) for code in encoding.kinds)
    if not (hurdles & original).any():
        return None
    blank, shown = _blanks(encoding, cells)
    rates = (blank & shown).sum(axis=2) / np.maximum(shown.sum(axis=2), 1)
    targets, sources = np.flatnonzero(hurdles & original), np.flatnonzero(original & blank.any(axis=(1, 2)))
    flags, centred = (
        own.swapaxes(0, 1).astype(np.float32) for own in (blank & shown, (blank - rates[..., None]) * shown)
    )
    centred /= np.maximum(np.linalg.norm(centred, axis=2, keepdims=True), 1e-6)
    scores = centred[:, targets] @ centred[:, sources].mT * np.sqrt(blank.shape[2])
    often = flags[:, targets] @ flags[:, sources].mT >= _LEAST_TOGETHER
    scores = np.abs(scores) * (often | (scores < 0)) * (targets[:, None] != sources)
    best = np.argsort(-scores, axis=2, kind="stable")[..., :_PARTNERS]
    partners = np.full((*rates.shape, _PARTNERS), -1)
    found = np.where(np.take_along_axis(scores, best, 2) > _LEAST_SCORE, sources[best], -1)
    partners[targets, :, : best.shape[2]] = found.swapaxes(0, 1)
    return (
        BlankLinks(rates, partners, np.zeros((*rates.shape, len(_PENALTIES))))
        if (partners >= 0).any()
        else None
    )
