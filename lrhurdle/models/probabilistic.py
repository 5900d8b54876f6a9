"""The hurdle model with its scores integrated out."""

import copy
from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from lrhurdle.columns.calibration import EncodingOptions
from lrhurdle.columns.frames import sample_rows
from lrhurdle.columns.kinds import Cells, Columns
from lrhurdle.columns.limit_predictions import Fillable
from lrhurdle.columns.predictions import Prediction
from lrhurdle.columns.sources import Source
from lrhurdle.columns.warps import WARPS
from lrhurdle.errors import InputError
from lrhurdle.losses import Quadratic
from lrhurdle.models.blank_links import BlankLinks
from lrhurdle.models.folds import Folds
from lrhurdle.models.hurdle import HurdleModel
from lrhurdle.models.probabilistic_path import REPORTED_ROWS, ProbabilisticPath
from lrhurdle.models.refinement import Refinement
from lrhurdle.models.scoring import Scorer, split_by_kind
from lrhurdle.phrases import listing
from lrhurdle.solvers import gaussians
from lrhurdle.solvers.predictor import linear_predictor

TAILS = (*WARPS, "exact")
# Of the logistic noise behind a rating or a yes/no value.
_LEVEL_PRECISION = 3 / np.pi**2


class ProbabilisticHurdle(HurdleModel):
    """The same columns and methods as `LowRankHurdle`, with honest uncertainty and no γ to tune.

    A fit has the attributes of `LowRankHurdle`, except for `gamma_`. Its `objective_history_` is minus the
    bound on the log-likelihood.

    Parameters
    ----------
    n_components, columns, n_jobs
        As for `LowRankHurdle`.
    random_state : int, optional
        Seeds the draws of `sample`. The fit itself is not random.
    tails : {"none", "half", "normal", "exact"}, default "half"
        How numbers are modelled. The first three take them as normal after a monotone transform: none,
        halfway to normal scores, or normal scores. "exact" uses each column's own loss as its likelihood.
        Counts that have a size or no hurdle take normal scores under "half" too.
    exact : list of column names, optional
        The columns that use their own loss as their likelihood, whatever `tails` is.
    refine : bool, default True
        Whether predictions of unobserved cells get a last, supervised correction.
    size, covariates, weights, supplementary
        As for `LowRankHurdle`.

    Examples
    --------
    >>> import lrhurdle as lh
    >>> from lrhurdle.examples import load_example
    >>> table = load_example("mar").head(300)
    >>> model = lh.ProbabilisticHurdle(4).fit(table)
    >>> model.transform(table).shape
    (300, 4)
    >>> bool(model.impute(table).notna().all(axis=None))
    True
    """

    stored_records = HurdleModel.stored_records | {
        "refinement": (Refinement, "centre spread frequencies coefficients"),
        "blank_links": (BlankLinks, "rates partners coefficients"),
    }

    #: Each vector's distribution, as `solvers.gaussians` stores it.
    posterior_: np.ndarray
    blank_links_: BlankLinks | None
    refinement_: Refinement | None
    _fills_limits = True

    def __init__(
        self,
        n_components: int | str = "auto",
        columns: Columns | None = None,
        random_state: Any = None,
        *,
        tails: str = "half",
        exact: Collection[Hashable] = (),
        refine: bool = True,
        n_jobs: int | None = None,
        size: Hashable | None = None,
        covariates: Collection[Hashable] = (),
        weights: Hashable | None = None,
        supplementary: Collection[Hashable] = (),
    ) -> None:
        self.n_components = n_components
        self.columns = columns
        self.random_state = random_state
        self.tails = tails
        self.exact = exact
        self.refine = refine
        self.n_jobs = n_jobs
        self.size = size
        self.covariates = covariates
        self.weights = weights
        self.supplementary = supplementary

    def _check_settings(self) -> None:
        if self.tails not in TAILS:
            raise InputError(f"tails is {self.tails!r}. Choose {', '.join(TAILS)}.")
        if isinstance(self.exact, str) or not isinstance(self.exact, Collection):
            raise InputError(f"exact must be a list of column names. Write [{self.exact!r}].")

    def _columns_apart(self) -> Collection[Hashable]:
        return frozenset(self.exact)

    def _path(self, source: Source, folds: Folds | None) -> ProbabilisticPath:
        if unknown := [name for name in self.exact if name not in source.columns]:
            raise InputError(f"The model has no column {listing(unknown)}. Correct the names in `exact`.")
        warp = None if self.tails == "exact" else self.tails
        # A censored amount is on the log scale. A neighbour on a milder one would push it up exponentially.
        logged = [name for name, column in source.columns.items() if column.loss == "lognormal"]
        # Not so under one limit: settings files of version 1 have that, and must keep their results.
        amounts = [source.columns[name] for name in logged]
        alike = logged if any(own.censored and own.detection_limits != "one" for own in amounts) else []
        options = EncodingOptions(probabilistic=True, warp=warp, exact=frozenset([*self.exact, *alike]))
        return ProbabilisticPath(options, self.refine, source, folds)

    def scorer(self) -> Scorer:
        return Scorer.of_posterior(self.encoding_, self.posterior_[:, None])

    def _refined(self, predictions: list[Prediction], cells: Sequence[Cells]) -> list[Prediction]:
        if self.blank_links_:
            predictions = self.blank_links_.apply(self.encoding_, predictions, cells)
        if self.refinement_ is None or not any(own.unseen.any() for own in cells):
            return predictions
        return self.refinement_.apply(self.encoding_, predictions, cells)

    def interval(
        self, table: Any, level: float = 0.95, *, hidden: Any = None, keep_skipped: bool = False
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """An interval for each cell that `impute` fills.

        An interval for an angle runs upwards from the lower end and may wrap round. One for a category spans
        the levels in their sorted order. A sum narrows the intervals of its columns.

        Parameters
        ----------
        table : DataFrame, array or other container
            Any rows.
        level : float, default 0.95
            The chance that an interval holds the true value.
        hidden : list of column names, or table of bool, optional
            Columns or cells to treat as unobserved, in both parts of a hurdle.
        keep_skipped : bool, default False
            Whether a question that did not apply stays blank.

        Returns
        -------
        lower, upper : DataFrame
            The table twice, filled with the lower ends and with the upper ends.

        Examples
        --------
        >>> import lrhurdle as lh
        >>> from lrhurdle.examples import load_example
        >>> table = load_example("mar").head(300)
        >>> model = lh.ProbabilisticHurdle(4).fit(table)
        >>> lower, upper = model.interval(table, 0.9)
        >>> int((lower["V1"] < upper["V1"]).sum())
        40
        """
        if not 0 < level < 1:
            raise InputError(f"level is {level!r}. Give a share between 0 and 1, such as 0.95.")

        def ends(own: Fillable) -> list[np.ndarray]:
            prediction = own.prediction
            lower, upper = (
                own.quantile(np.full(own.at_limit.shape, 0.5 + side * level / 2)) for side in (-1, 1)
            )
            if prediction.shift is None:
                return [lower, upper]
            point, shifted = prediction.imputation(valid=True), prediction.shift != 0
            return [
                np.where(shifted & (point < lower), point, lower),
                np.where(shifted & (point > upper), point, upper),
            ]

        table = self._new_table(table)
        lower, upper = self._fill(table, hidden, 2, self._once, ends)
        rules = self._consistency(table, hidden, keep_skipped)
        return rules.intervals(lower, upper, lambda: self.own_fills(table, hidden, [True, False]))

    def sample(
        self, table: Any, m: int = 20, *, random_state: Any = None, keep_skipped: bool = False
    ) -> list[pd.DataFrame]:
        """Several completed tables, each from its own draw of the loadings, the scores and the noise.

        Analyse each, and combine the results with `pool`. Each keeps to `rules_`, as `impute` does.

        Parameters
        ----------
        table : DataFrame, array or other container
            Any rows.
        m : int, default 20
            The number of tables.
        random_state : int, optional
            Seeds the draws. By default it is the model's.
        keep_skipped : bool, default False
            Whether a question that did not apply stays blank.

        Returns
        -------
        list of DataFrame
            The completed tables.

        Examples
        --------
        >>> import lrhurdle as lh
        >>> from lrhurdle.examples import load_example
        >>> table = load_example("mar").head(300)
        >>> model = lh.ProbabilisticHurdle(4).fit(table)
        >>> columns = [own["V1"] for own in model.sample(table, 5, random_state=0)]
        >>> mean = lh.pool([own.mean() for own in columns], [own.sem() ** 2 for own in columns])
        >>> bool(mean.lower < 1 < mean.upper)  # The simulation's true mean is 1.
        True
        """
        if not isinstance(m, Integral) or m < 1:
            raise InputError(f"m is {m!r}. Give the number of tables, such as 20.")
        table = self._new_table(table)
        rng = self._rng() if random_state is None else np.random.default_rng(random_state)
        loadings = self._widened_posterior(table)
        draws = [self.encoding_.layout.coefficients(gaussians.draw(loadings, rng)) for _ in range(m)]
        scales = [[code.with_drawn_scale(rng) for code in self.encoding_.kinds] for _ in range(m)]

        def predict(scorer: Scorer, cells: list[Cells]) -> Iterator[list[Prediction]]:
            state, inputs = scorer.solve(cells, self._threads), self.encoding_.inputs(cells)
            for coefficients, codes in zip(draws, scales, strict=True):
                z = linear_predictor(self.encoding_.layout, inputs, coefficients, gaussians.draw(state, rng))
                predictions = split_by_kind(self.encoding_, z, np.broadcast_to(0.0, z.shape))
                yield [replace(own, code=code) for own, code in zip(predictions, codes, strict=True)]

        def values(own: Fillable) -> list[np.ndarray]:
            return [own.quantile(rng.uniform(1e-9, 1, own.at_limit.shape))]

        # One chunk after another, so that they take their random numbers in the same order every time.
        tables = copy.copy(self).set_params(n_jobs=1)._fill(table, None, m, predict, values)
        rules = self._consistency(table, None, keep_skipped)
        return [rules.applied(own, rng=rng) for own in tables]

    def _widened_posterior(self, table: pd.DataFrame) -> np.ndarray:
        """The fit's covariance of loadings takes the scores as known. Learning from uncertain scores is like
        learning through more noise, so a column's covariance grows by that ratio."""
        encoding, scorer, loadings = self.encoding_, self.scorer(), self.posterior_[:, None].copy()
        rows = np.flatnonzero(np.any([np.zeros(len(table), bool), *self.to_fill(table).values()], axis=0))
        if not rows.size:
            return loadings
        cells = encoding.read(table.iloc[rows[sample_rows(len(rows), REPORTED_ROWS)]])
        predictions = scorer.predict(scorer.solve(cells, self._threads, tolerance=3e-2), cells)
        for index, (own, mask) in enumerate(zip(predictions, self._fillable(table, cells), strict=True)):
            loss, variance = own.code.value.loss, own.moments()[1]
            if isinstance(loss, Quadratic):
                precision = 2 * loss.shape[:, 0, 0]
            elif loss.domain in ("ordered", "binary"):
                precision = _LEVEL_PRECISION
            else:
                continue
            doubt = (variance * mask).sum(axis=2) / np.maximum(mask.sum(axis=2), 1)
            vectors = encoding.first_vectors[index, "value"]
            gaussians.covariance(loadings)[..., vectors] *= 1 + precision * doubt[:, 0]
        return loadings
