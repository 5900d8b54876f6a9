"""What a user can ask of a fitted hurdle model."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from lrhurdle.columns.frames import as_table, name_index, sample_rows, with_columns
from lrhurdle.columns.kinds import Cells
from lrhurdle.columns.predictions import Prediction
from lrhurdle.columns.sources import LocalSource
from lrhurdle.containers.sparse import dense
from lrhurdle.distributed import lazy_for_dask
from lrhurdle.models import outputs
from lrhurdle.models.annotation import annotate
from lrhurdle.models.folds import Folds, validation_rows
from lrhurdle.models.inverse import table_of_scores
from lrhurdle.models.results import HurdleResults
from lrhurdle.models.scoring import Scorer
from lrhurdle.solvers.rows import single_threaded_blas


class HurdleQueries(HurdleResults):
    @lazy_for_dask
    def transform(self, X: Any, *, hidden: Any = None) -> np.ndarray:
        """The scores of any rows. Each row is scored by itself, with the columns' side held fixed.

        Parameters
        ----------
        X : DataFrame, array or other container
            The rows. Columns are matched by name, and an absent one counts as unobserved.
        hidden : list of column names, or table of bool, optional
            Columns or cells to treat as unobserved, in both parts of a hurdle.

        Returns
        -------
        ndarray
            The scores, n × k.

        Examples
        --------
        >>> import lrhurdle as lh
        >>> from lrhurdle.examples import load_example
        >>> table = load_example("zeros")
        >>> model = lh.LowRankHurdle(2, gamma=10).fit(table)
        >>> model.transform(table.head()).shape
        (5, 2)
        """

        def scores(scorer: Scorer, cells: list[Cells]) -> np.ndarray:
            return scorer.solve(cells, self._threads)[: self.n_components_, 0].T.copy()

        return np.concatenate(self.by_chunk(self._new_table(X, as_table), hidden, scores))

    def inverse_transform(self, X: Any) -> pd.DataFrame:
        """The model's value for every cell of rows that have those scores.

        Parameters
        ----------
        X : array-like
            The scores, n × k, as `transform` gives them.

        Returns
        -------
        DataFrame
            With the training table's columns, each in its own domain. Left-out columns are blank.

        Examples
        --------
        >>> import lrhurdle as lh
        >>> from lrhurdle.examples import load_example
        >>> table = load_example("zeros")
        >>> model = lh.LowRankHurdle(2, gamma=10).fit(table)
        >>> model.inverse_transform([[0.0, 0.0]]).shape
        (1, 11)
        """
        check_is_fitted(self)
        return table_of_scores(self.scorer(), X, self.n_components_, self.table_columns_)

    @lazy_for_dask
    def reconstruct(self, table: Any, *, hidden: Any = None) -> pd.DataFrame:
        """The model's value for every cell, in its column's domain.

        Parameters
        ----------
        table : DataFrame, array or other container
            Any rows.
        hidden : list of column names, or table of bool, optional
            Columns or cells to treat as unobserved, in both parts of a hurdle.

        Returns
        -------
        DataFrame
            Of the same shape. Left-out columns come back unchanged.

        Examples
        --------
        >>> import lrhurdle as lh
        >>> from lrhurdle.examples import load_example
        >>> table = load_example("mar").head(300)
        >>> model = lh.ProbabilisticHurdle(4).fit(table)
        >>> bool(model.reconstruct(table)["V2"].corr(table["V2"]) > 0.8)
        True
        """
        table = self._new_table(table)
        values = self._read_cells(table, hidden, lambda prediction, _: prediction.reconstruction())
        present = {name: own for name, own in values.items() if name in table.columns}
        return with_columns(table, {name: outputs.like(table, name, own) for name, own in present.items()})

    @lazy_for_dask
    def nu_probability(self, table: Any, *, hidden: Any = None) -> pd.DataFrame:
        """The chance that each cell holds its column's special value, ν.

        For a blank or hidden cell it is a prediction. Any other cell helps to score its own row, which
        flatters the model: ``hidden=[name]`` takes that help away.

        Parameters
        ----------
        table : DataFrame, array or other container
            Any rows.
        hidden : list of column names, or table of bool, optional
            Columns or cells to treat as unobserved, in both parts of a hurdle.

        Returns
        -------
        DataFrame
            With a column for each hurdle.

        Examples
        --------
        >>> import lrhurdle as lh
        >>> from lrhurdle.examples import load_example
        >>> table = load_example("zeros")
        >>> model = lh.LowRankHurdle(2, gamma=10).fit(table)
        >>> chance = model.nu_probability(table, hidden=["American"])["American"]
        >>> is_zero = table["American"] == 0
        >>> bool(chance[is_zero].mean() > chance[~is_zero].mean())
        True
        """
        table = self._new_table(table)
        chances = self._read_cells(
            table, hidden, lambda own, _: own.nu_probability if own.code.kind.hurdle else None
        )
        return pd.DataFrame(chances, table.index)

    @lazy_for_dask
    def impute(
        self, table: Any, *, round: bool = True, hidden: Any = None, keep_skipped: bool = False
    ) -> pd.DataFrame:
        """Fill each blank with the valid value nearest to the expected one.

        Fills keep to the sums and copies in `rules_`.

        Parameters
        ----------
        table : DataFrame, array or other container
            Any rows.
        round : bool, default True
            With False, numbers keep their expected values, such as 2.4 for a count.
        hidden : list of column names, or table of bool, optional
            Columns or cells to treat as unobserved, in both parts of a hurdle.
        keep_skipped : bool, default False
            Whether a question that did not apply stays blank.

        Returns
        -------
        DataFrame
            A filled copy, in which all other cells are as they were.

        Examples
        --------
        >>> import lrhurdle as lh
        >>> from lrhurdle.examples import load_example
        >>> table = load_example("mar").head(300)
        >>> model = lh.ProbabilisticHurdle(4).fit(table)
        >>> int(table["V1"].isna().sum()), int(model.impute(table)["V1"].isna().sum())
        (40, 0)
        """
        table = self._new_table(table)
        rules = self._consistency(table, hidden, keep_skipped)
        completed, *expected = self.own_fills(table, hidden, [round, False] if rules.has_sums else [round])
        return rules.applied(completed, on_scale=round, expected=next(iter(expected), None))

    def similarity(self, column: Hashable, *, part: str | None = None) -> pd.DataFrame:
        """Which columns go with this one, by the angle between their vectors of loadings.

        Parameters
        ----------
        column : column name
            A column of the model.
        part : str, optional
            Which of its vectors to use, such as "value". By default it is the binary part, if there is one.
            A column with detection limits in its cells is compared by its value.

        Returns
        -------
        DataFrame
            A row for each other vector, nearest first. `theta` is 1 for the same direction, ½ for a right
            angle and 0 for the opposite. `distance` is 1 for a right angle, and 0 for either extreme.

        Examples
        --------
        >>> import lrhurdle as lh
        >>> from lrhurdle.examples import load_example
        >>> table = load_example("zeros")
        >>> model = lh.LowRankHurdle(2, gamma=10).fit(table)
        >>> list(model.similarity("American").columns)
        ['column', 'part', 'theta', 'distance']
        """
        check_is_fitted(self)
        return outputs.similarity_table(self.vectors, column, part)

    def similarity_matrix(self) -> pd.DataFrame:
        """θ between all vectors of loadings, as `similarity` defines it.

        Returns
        -------
        DataFrame
            Square, and labelled by column and part on both sides.

        Examples
        --------
        >>> import lrhurdle as lh
        >>> from lrhurdle.examples import load_example
        >>> table = load_example("zeros")
        >>> model = lh.LowRankHurdle(2, gamma=10).fit(table)
        >>> theta = model.similarity_matrix()
        >>> round(float(theta.loc[("American", "binary"), ("American", "binary")]), 3)
        1.0
        """
        check_is_fitted(self)
        own = self.vectors
        return pd.DataFrame(
            outputs.angular_similarity(own.components, own.components), own.labels, own.labels
        )

    def cell_losses(self, table: Any) -> pd.DataFrame:
        """How badly the model fits each cell.

        Parameters
        ----------
        table : DataFrame, array or other container
            Any rows.

        Returns
        -------
        DataFrame
            The weighted loss of each modelled cell, and zero for a blank. Column averages alone give about 1.

        Examples
        --------
        >>> import lrhurdle as lh
        >>> from lrhurdle.examples import load_example
        >>> table = load_example("zeros")
        >>> model = lh.LowRankHurdle(2, gamma=10).fit(table)
        >>> bool(model.cell_losses(table).mean(axis=None) < 1)
        True
        """
        table = self._new_table(table)
        losses = self._read_cells(table, None, Prediction.losses)
        return pd.DataFrame({name: own for name, own in losses.items() if name in table.columns}, table.index)

    @single_threaded_blas()
    def score(self, X: Any, y: Any = None) -> float:
        """The loss explained on hidden cells of these rows, so that a grid search shuns overfitting.

        Parameters
        ----------
        X : DataFrame, array or other container
            Any rows. Of a large table, a sample is judged.
        y : None
            Ignored, as in scikit-learn's transformers.

        Returns
        -------
        float
            1 for perfect predictions, and 0 for those of the columns' averages.

        Examples
        --------
        >>> import lrhurdle as lh
        >>> from lrhurdle.examples import load_example
        >>> table = load_example("mar").head(300)
        >>> model = lh.ProbabilisticHurdle(4).fit(table)
        >>> bool(0 < model.score(load_example("mar").tail(300)) < 1)
        True
        """
        table = self._new_table(X, as_table)
        encoding, scorer = self.encoding_, self.scorer()
        table = dense(table.iloc[sample_rows(len(table), validation_rows(len(encoding.names)))])
        encoding.read(table.iloc[:0])  # Refuses a table that has none of the model's columns.
        present = [name for name in (*encoding.names, *encoding.roles.names) if name in table.columns]
        table, kinds = table.reindex(columns=name_index(present)), [code.kind for code in encoding.kinds]
        folds = Folds(LocalSource(table, encoding.columns, kinds, {}, 1, roles=encoding.roles))
        loss = null_loss = 0.0
        for fold in range(folds.count):
            masks = [own[:, [fold]] for own in folds.held_out]
            cells = [own.hiding(mask) for own, mask in zip(folds.sample.cells, masks, strict=True)]
            for own, truth, mask in zip(self.predictions(scorer, cells), cells, masks, strict=True):
                loss += truth.weighted(own.losses(truth, tempered=True))[mask].sum()
                null_loss += truth.weighted(own.of_offsets().losses(truth, tempered=True))[mask].sum()
        return 1 - loss / max(null_loss, 1e-12)

    def annotate(self, adata: Any, key: str = "hurdle") -> None:
        """Write the scores and the loadings into an AnnData, where scanpy looks for them.

        Parameters
        ----------
        adata : AnnData
            With the model's variables. It is changed in place.
        key : str, default "hurdle"
            The scores go to ``obsm["X_<key>"]``, the loadings of the values to ``varm["<key>_loadings"]``,
            and those of the chance of ν to ``varm["<key>_nu_loadings"]``.

        Examples
        --------
        >>> import anndata
        >>> import numpy as np
        >>> import lrhurdle as lh
        >>> cells = anndata.AnnData(np.random.default_rng(0).poisson(1.0, (100, 8)))
        >>> lh.LowRankHurdle(2, gamma=10).fit(cells).annotate(cells)
        >>> cells.obsm["X_hurdle"].shape
        (100, 2)
        """
        annotate(self, adata, key)
