"""Which of an analyst's choices a model cannot follow."""

from collections.abc import Hashable, Mapping

from lrhurdle.analysis.settings import Settings
from lrhurdle.columns.column import Column
from lrhurdle.losses import BINARY_LOSSES, get_loss
from lrhurdle.phrases import counted, quoted


def unhonoured(settings: Settings, suggestions: Mapping[Hashable, Column | str]) -> str | None:
    """A sentence on what `settings.model` does not use, or None. The other model does use all that it names.

    `suggestions` are those of `review_columns`: a loss that was only suggested is no choice of the analyst's.
    """
    ignored: dict[Hashable, str] = {}
    for name, column in settings.columns.items():
        loss, binary = get_loss(column.loss), get_loss(column.binary_loss, BINARY_LOSSES)
        suggested = suggestions.get(name)
        chosen = not isinstance(suggested, Column) or column.loss != suggested.loss
        if settings.model == "low_rank":
            if column.censored:
                ignored[name] = "the censoring"
        # A censored column is normal, or log-normal, whatever its loss.
        elif chosen and (
            loss.nearest_likelihood or (column.censored and loss.name not in ("quadratic", "lognormal"))
        ):
            ignored[name] = f"the {loss.label} loss"
        elif column.hurdle and (binary.nearest_likelihood or (column.censored and binary.name != "logistic")):
            ignored[name] = f"the {binary.label} loss"
        elif column.hurdle and column.balance is not None:
            ignored[name] = "the balance"
    if not ignored:
        return None
    name, choice = next(iter(ignored.items()))
    model = "The paper's model" if settings.model == "low_rank" else "The probabilistic model"
    others = f", nor a choice in {counted(len(ignored) - 1, 'other column')}" * (len(ignored) > 1)
    return f"{model} cannot use {choice} of {quoted(name)}{others}."
