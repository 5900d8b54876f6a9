import numpy as np
import pandas as pd
import pytest

pytestmark = pytest.mark.usefixtures("two_folds")


@pytest.fixture(scope="module")
def counts():
    rng = np.random.default_rng(0)
    z = rng.standard_normal((300, 1))
    table = pd.DataFrame(rng.poisson(np.exp(1.2 * z), (300, 4)), columns=list("abcd"))
    return table.assign(group=np.where(z[:, 0] > 0, "high", "low"))


def test_paper_needs_no_table_and_runs_on_request(app):
    assert app.visit("paper").table("Method")["MAR MSE"].iloc[0] == 1.8048
    app.at.number_input[0].set_value(1)
    app.click("Run the experiment")
    table = app.table("MAR MSE, paper").set_index("Method")
    assert float(table.loc["Hurdle", "MAR MSE"]) < float(table.loc["Column average", "MAR MSE"])
    assert "Over 1 set," in app.text and len(app.table("θ")) == 10
