import numpy as np
import pandas as pd
from scipy import sparse

from lrhurdle.containers.annotated import annotated_table


def test_pages_answer_for_sparse_columns_as_for_dense_ones(app, two_folds):
    rng = np.random.default_rng(0)
    counts = rng.poisson(np.exp(rng.normal(size=(80, 1)) @ rng.normal(size=(1, 5)) - 0.5))
    obs = pd.DataFrame({"batch": rng.choice(["a", "b"], 80)})
    table, texts = annotated_table(sparse.csr_array(counts), pd.Index(list("vwxyz")), obs), []
    for form in (table.dense(), table.frame()):
        app.load(form, k=1, highest_k=1)
        texts.append([app.visit(page).text for page in ("overview", "explore")])
    assert texts[0] == texts[1]
    assert list(app.workspace.settings.columns) == list("vwxyz")
    np.testing.assert_array_equal(app.visit("data").table("v")[list("vwxyz")], counts)
