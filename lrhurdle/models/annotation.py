"""A model's scores and loadings in the places where scanpy looks for them."""

from typing import Any

import numpy as np

from lrhurdle.containers.annotated import is_anndata
from lrhurdle.errors import InputError


def annotate(model: Any, data: Any, key: str) -> None:
    if not is_anndata(data):
        raise InputError(f"annotate takes an AnnData, not a {type(data).__name__}. Use transform for scores.")
    scores, loadings = np.asarray(model.transform(data)), model.loadings_
    parts = loadings.index.get_level_values("part")

    def by_variable(*wanted: str) -> np.ndarray:
        """Zeros for a variable that has no such vector, as scanpy gives to those that a PCA leaves out."""
        own = loadings[parts.isin(wanted)].droplevel("part")
        return own.reindex(data.var_names, fill_value=0.0).to_numpy(copy=True)

    data.obsm[f"X_{key}"] = scores
    data.varm[f"{key}_loadings"] = by_variable("value", "shared")
    data.varm[f"{key}_nu_loadings"] = by_variable("binary")
    data.uns[key] = {
        "params": {"model": type(model).__name__, "n_components": model.n_components_},
        "loss_explained": model.loss_explained_,
    }
