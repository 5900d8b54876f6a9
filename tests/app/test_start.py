import subprocess
import sys
import tomllib

from tests.app.drivers import ROOT


def test_the_defaults_are_private():
    config = tomllib.loads((ROOT / ".streamlit" / "config.toml").read_text())
    assert config["server"]["address"] == "127.0.0.1"
    assert config["browser"]["gatherUsageStats"] is False
    assert config["client"]["showErrorDetails"] == "none"


def test_the_first_page_imports_neither_scipy_nor_scikit_learn():
    script = (
        "import sys; from tests.app.drivers import App; assert App().settle().at.button; print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, check=True
    )
    assert not {"scipy", "sklearn"} & set(loaded.stdout.split())
