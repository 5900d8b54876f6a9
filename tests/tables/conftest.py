import pandas as pd
import pytest

from lrhurdle.tables import ReadOptions, read_with_report


@pytest.fixture
def read():
    """read(text or bytes, **options) is the table and its report."""

    def run(content, **options):
        data = content.encode() if isinstance(content, str) else content
        return read_with_report(data, ReadOptions(**options))

    return run


@pytest.fixture
def clean():
    return pd.DataFrame(
        {
            "city": ["Köln", "Zürich", None, "Lee, Bo"],
            "amount": [1234.5, -20.25, None, 0.125],
            "count": [0, 1200, 3, 45000],
        }
    )
