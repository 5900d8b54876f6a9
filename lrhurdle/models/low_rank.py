"""The paper's model."""

from collections.abc import Collection, Hashable
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from lrhurdle.columns.calibration import EncodingOptions
from lrhurdle.columns.kinds import Columns
from lrhurdle.columns.sources import Source
from lrhurdle.errors import InputError
from lrhurdle.losses import Quadratic, get_loss
from lrhurdle.models.folds import Folds
from lrhurdle.models.hurdle import HurdleModel
from lrhurdle.models.low_rank_path import START_ROWS, LowRankPath, LowRankPlan
from lrhurdle.models.scoring import Scorer
from lrhurdle.solvers.multistart import EFFORTS
from lrhurdle.solvers.regularisers import Penalties


class LowRankHurdle(HurdleModel):
    """The low-rank hurdle model: PCA with a loss per column, and a hurdle where one value is special.

    Parameters
    ----------
    n_components : int or "auto", default "auto"
        The rank k. "auto" chooses it on hidden cells. With 0, each column stands alone.
    columns : dict of Column, optional
        Settings by column name. Other columns are left out. None means `suggest_columns`.
    gamma : float or "auto", default "auto"
        The weight γ of the penalties. "auto" chooses it on hidden cells, and 0 is no penalty.
    random_state : int, optional
        Seeds the random starts. A seed makes the fit repeat exactly.
    score_regulariser, loading_regulariser : str, default "quadratic"
        "none", "quadratic", "l1", "nonnegative", "simplex" or "one_sparse".
    offset : bool or "free", default True
        True for the paper's offsets, "free" to estimate them along with the loadings, and False for none.
    scale : bool, default True
        Whether columns get the paper's weights.
    standardise : bool or "auto", default "auto"
        Whether the penalty sees quadratic columns in standard units (True) or their own (False, as in the
        paper). "auto" is True, except for a γ > 0 that you give on columns whose standard deviations all lie
        between 0.5 and 10, where it keeps the paper's meaning of γ.
    effort : {"quick", "default", "thorough"}, default "default"
        How many starts and sweeps to spend.
    n_jobs : int, optional
        The number of threads. None uses the cores. It does not change the result.
    size : column name or True, optional
        A column of depths or exposures, or True for each row's total count.
    covariates : list of column names, optional
        Columns such as a batch or an age, which are adjusted for and are no part of the components.
    weights : column name, optional
        A column of survey or frequency weights. Only their ratios count.
    supplementary : list of column names, optional
        Columns that are left out of the fit, and placed among the components afterwards.

    Attributes
    ----------
    n_components_ : int
        The rank in use.
    columns_ : dict of Column
        The column settings in use.
    gamma_ : float
        The γ in use.
    loss_explained_ : float
        The share of the loss of the columns' averages that the model removes.
    column_loss_explained_ : Series
        The same for each column.
    loadings_ : DataFrame
        A row for each column and part, and a column for each component.
    components_ : ndarray
        The transpose of `loadings_`.
    effects_ : DataFrame
        The rows of `loadings_`, and a column for the log size and for each covariate or level of one.
    supplementary_loadings_ : DataFrame
        As `loadings_`, for the supplementary columns.
    converged_ : bool
        Whether the fit converged.
    stalled_ : bool
        Whether a fit that did not converge found no step downhill, as with a wrong gradient.
    n_iter_ : int
        The number of sweeps that were kept.
    objective_history_ : ndarray
        The objective after each of them.
    validation_ : DataFrame or None
        The loss explained on hidden cells at each rank tried, or None if nothing was chosen.
    validation_rows_ : int
        On how many rows that was measured.
    rules_ : TableRules
        The skipped questions, sums and copies that were found, to which filled values keep. Its
        ``sentences()`` lists them.

    Examples
    --------
    >>> import lrhurdle as lh
    >>> from lrhurdle.examples import load_example
    >>> table = load_example("zeros")
    >>> model = lh.LowRankHurdle(2, gamma=10).fit(table)
    >>> round(model.loss_explained_, 1)
    0.3
    >>> model.loadings_.loc["American"].index.tolist()
    ['binary', 'value']
    """

    gamma_: float

    def __init__(
        self,
        n_components: int | str = "auto",
        columns: Columns | None = None,
        gamma: float | str = "auto",
        random_state: Any = None,
        *,
        score_regulariser: str = "quadratic",
        loading_regulariser: str = "quadratic",
        offset: bool | str = True,
        scale: bool = True,
        standardise: bool | str = "auto",
        effort: str = "default",
        n_jobs: int | None = None,
        size: Hashable | None = None,
        covariates: Collection[Hashable] = (),
        weights: Hashable | None = None,
        supplementary: Collection[Hashable] = (),
    ) -> None:
        self.n_components = n_components
        self.columns = columns
        self.gamma = gamma
        self.random_state = random_state
        self.score_regulariser = score_regulariser
        self.loading_regulariser = loading_regulariser
        self.offset = offset
        self.scale = scale
        self.standardise = standardise
        self.effort = effort
        self.n_jobs = n_jobs
        self.size = size
        self.covariates = covariates
        self.weights = weights
        self.supplementary = supplementary

    def _check_settings(self) -> None:
        if self.gamma != "auto" and not (isinstance(self.gamma, Real) and 0 <= float(self.gamma) < np.inf):
            raise InputError(f"gamma is {self.gamma!r}. Give a number from 0 up, or 'auto'.")
        if self.effort not in EFFORTS:
            raise InputError(f"There is no effort {self.effort!r}. Choose {', '.join(EFFORTS)}.")
        if self.offset not in (True, False, "free"):
            raise InputError(f"offset is {self.offset!r}. Choose True, False or 'free'.")
        if self.standardise not in (True, False, "auto"):
            raise InputError(f"standardise is {self.standardise!r}. Choose True, False or 'auto'.")

    def _penalties(self, gamma: float) -> Penalties:
        return Penalties.named(self.score_regulariser, self.loading_regulariser, gamma)

    @property
    def _given_gamma(self) -> float | None:
        if not self._penalties(0.0).weighted:
            return 0.0
        return None if self.gamma == "auto" else float(self.gamma)

    def _looks_for_copies(self) -> bool:
        # Only validation sets them aside: the paper's fit takes every column as it is.
        return self._given_gamma is None

    def _path(self, source: Source, folds: Folds | None) -> LowRankPath:
        options, free, effort = self._options(source), self.offset == "free", EFFORTS[self.effort]
        plan = LowRankPlan(options, self._penalties(0.0), self._given_gamma, free, effort, self._rng)
        return LowRankPath(plan, source, folds)

    def _options(self, source: Source) -> EncodingOptions:
        options = EncodingOptions(bool(self.offset), self.scale, standardise=bool(self.standardise))
        kinds = [kind for kind in source.kinds if isinstance(get_loss(kind.settings.loss), Quadratic)]
        if self.standardise != "auto" or not self._given_gamma or not kinds:
            return options
        columns = {name: source.columns[name] for kind in kinds for name in kind.names}
        sample = replace(source.sample(START_ROWS[1]), columns=columns, kinds=kinds, checked=False)
        own_units = replace(options, standardise=False)
        parts = [code.value for code in sample.encoding(replace(own_units, scale=False)).kinds]
        spreads = np.sqrt(np.concatenate([part.null_loss[part.weight > 0] for part in parts]) / sample.n_rows)
        return own_units if ((spreads >= 0.5) & (spreads <= 10)).all() else options

    @property
    def _hides_blanks(self) -> bool:
        # No observed value shows what a column's own indicator does to it, so at a small γ that effect is
        # arbitrary. Validation never sees it, and so cannot guard against it.
        return self.gamma == "auto"

    def scorer(self) -> Scorer:
        return Scorer.of_factors(
            self.encoding_, self.coefficients_[:, None], self._penalties(self.gamma_).scores
        )
