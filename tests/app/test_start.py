import subprocess
import sys
import tomllib

from tests.app.drivers import ROOT


def test_the_defaults_are_private():
    config = tomllib.loads((ROOT / ".streamlit" / "config.toml").read_text())
    assert config["server"]["address"] == "127.0.0.1"
    assert config["browser"]["gatherUsageStats"] is False
    assert config["client"]["showErrorDetails"] == "none"


def test_scipy_and_scikit_learn_are_imported_after_the_first_page_and_off_its_thread():
    script = """
import sys, threading
threads = set()
def note(event, arguments):
    if event == "import" and arguments[0].partition(".")[0] in ("scipy", "sklearn"):
        threads.add(threading.current_thread().name)
sys.addaudithook(note)
from tests.app.drivers import App
assert App().settle().at.button
print(threads, "sklearn" in sys.modules)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, check=True
    )
    assert done.stdout.strip() == "{'lrhurdle-preload'} True"
