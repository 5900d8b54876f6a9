"""One small class per loss. A line in `LOSSES` brings a loss to the editor, both solvers and the tests."""

from lrhurdle.errors import InputError
from lrhurdle.losses.base import Loss
from lrhurdle.losses.binary import Binary, Decay, Hinge, Logistic
from lrhurdle.losses.counts import NegativeBinomial, Poisson, TruncatedNegativeBinomial, TruncatedPoisson
from lrhurdle.losses.detection import Detection
from lrhurdle.losses.levels import Multinomial, Ordinal
from lrhurdle.losses.real import Absolute, Censored, Gamma, Huber, LogNormal, Periodic, Quadratic

__all__ = ["BINARY_LOSSES", "LOSSES", "Binary", "Censored", "Detection", "Loss", "Quadratic", "get_loss"]

#: What a column's values can take.
LOSSES: dict[str, type[Loss]] = {
    loss.name: loss
    for loss in (
        Quadratic,
        Absolute,
        Huber,
        LogNormal,
        Gamma,
        Poisson,
        TruncatedPoisson,
        NegativeBinomial,
        TruncatedNegativeBinomial,
        Logistic,
        Hinge,
        Multinomial,
        Ordinal,
        Periodic,
    )
}

#: What a hurdle's "is it ν?" part can take.
BINARY_LOSSES: dict[str, type[Loss]] = {loss.name: loss for loss in (Logistic, Hinge, Decay)}


def get_loss(loss: str | Loss, choices: dict[str, type[Loss]] = LOSSES) -> Loss:
    """A loss object as it is, or the one of that name among `choices`."""
    if isinstance(loss, Loss):
        return loss
    if not isinstance(loss, str) or loss not in choices:
        raise InputError(f"There is no loss {loss!r}. Choose {', '.join(choices)}, or pass a Loss object.")
    return choices[loss]()
