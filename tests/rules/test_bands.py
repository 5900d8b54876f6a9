import numpy as np
import pandas as pd
import pytest

import lrhurdle as lh


def suggested(levels):
    cells = np.random.default_rng(0).permutation(np.repeat(levels, 10))
    return lh.suggest_columns(pd.DataFrame({"band": cells}))["band"]


@pytest.mark.parametrize(
    "levels",
    [
        "0-4999|5000-9999|10k-25k|25-50K|100k+",
        "Less than $5,000|$5,000 to $9,999|$10,000 - $24,999|$100,000 or more",
        "under 900 €|900–1.499 €|1.500–9.999 €|10.000 € and over",
        "Up to £9 999|£10 000 - £99 999|£100k - £1.5m|More than £1.5m",
        "None|<USD 500|USD 500-1k|USD 1k to under 20k|≥ USD 20k",
        "₹5,000-₹99,999|₹1,00,000-₹4,99,999|₹5,00,000+",
        "Under 5 years old|5 to 17 years|18 -64 years|65 years and older",
        "Less than 6 months|6 months to 1 year|2-5 years|Over 10 years",
        "1 employee|2-9 employees|10-249 employees|1,000+ employees",
        "0|1|2-9|10 or more",
        "below -10|-10 to -5|-5 to 0|0 to 20",
        "(-inf, 5]|(5, 100]|(100,250]|(250, inf]",
        "0-0,5%|0,5-2%|2-10%|>10%",
        "<0.125|0.125-0.5|0.5-2|2+",
    ],
)
def test_bands_are_ordered_by_amount(levels):
    column = suggested(levels.split("|"))
    assert (column.loss, column.levels) == ("ordinal", tuple(levels.split("|")))


@pytest.mark.parametrize(
    "levels", ["A1|A2|A3", "1-4|2-3|2-5", "3-1|2-0|1-1", "men 18-24|women 25-34|men 35+"]
)
def test_other_labels_with_numbers_stay_categories(levels):
    assert suggested(levels.split("|")).loss == "multinomial"
