"""What docs/hosting.md promises. Every server is started here, on loopback; the outside world is a mock."""

import contextlib
import http.client
import os
import re
import shutil
import subprocess
import sys
from urllib.parse import urlsplit

import pytest

from lrhurdle.examples import load_example
from tests.app.drivers import ROOT, Tab, free_port, listening, serve
from tests.conftest import lacking

ACCEPTED, REFUSED = 101, 403
# Chromium takes every name under localhost for loopback, without a look-up.
TEAM = "team.localhost"


def handshake(address, name):
    """The status of a WebSocket connection to `address`, from a page that knows the server by `name`."""
    port = urlsplit(address).port
    headers = {
        "Host": f"{name}:{port}",
        "Origin": f"http://{name}:{port}",
        "Connection": "Upgrade",
        "Upgrade": "websocket",
        "Sec-WebSocket-Key": "A" * 22 + "==",
        "Sec-WebSocket-Version": "13",
    }
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        connection.request("GET", "/_stcore/stream", headers=headers)
        return connection.getresponse().status


def test_the_local_app_refuses_a_foreign_host():
    own, foreign = ("localhost", "127.0.0.1", "[::1]"), ("other.example", "localhost.other.example", TEAM)
    with serve() as (address, _):
        assert [handshake(address, name) for name in own + foreign] == [ACCEPTED] * 3 + [REFUSED] * 3


def test_make_run_starts_the_app_through_the_command():
    recipe = re.search(r"^run:.*\n\t(.*)", (ROOT / "Makefile").read_text(), re.MULTILINE)[1]
    assert recipe.split()[1:3] == ["-m", "lrhurdle"]


@pytest.mark.parametrize(
    ("variables", "others"), [({}, ACCEPTED), ({"STREAMLIT_SERVER_ALLOWED_HOSTS": "app.example"}, REFUSED)]
)
def test_a_hosting_service_serves_under_its_own_name(variables, others):
    with serve(hosted=True, **variables) as (address, _):
        assert (handshake(address, "app.example"), handshake(address, "other.example")) == (ACCEPTED, others)


# Streamlit's start, up to where it would listen, and then its check of a page from another site.
WITHOUT_A_NETWORK = """
import socket, sys
from unittest import mock
import requests
from streamlit import config
from streamlit.web import bootstrap, cli
from streamlit.web.server.server_util import is_url_from_allowed_origins
import lrhurdle.cli

def run(*_):
    with mock.patch("requests.get") as get, mock.patch("socket.socket") as opened:
        get.return_value.text = "192.0.2.1"
        opened.return_value.__enter__.return_value.getsockname.return_value = ["192.0.2.2"]
        bootstrap._print_url(False)
        assert not is_url_from_allowed_origins("http://other.example")
    print(get.called, opened.called, config.get_option("browser.gatherUsageStats"))

bootstrap.run = run
{"lrhurdle": lrhurdle.cli.main, "streamlit": cli.main}[sys.argv[1]](sys.argv[2:])
"""


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("lrhurdle --address=0.0.0.0 --no-browser", "False False False"),
        # Left to itself Streamlit does all three, which shows that the mocks stand in the right place.
        ("streamlit run app.py --server.address=0.0.0.0 --server.headless=true", "True True True"),
    ],
)
def test_the_command_looks_up_no_address_and_sends_no_statistics(command, expected):
    environment = os.environ | {"STREAMLIT_BROWSER_GATHER_USAGE_STATS": "true"}
    arguments = [sys.executable, "-c", WITHOUT_A_NETWORK, *command.split()]
    printed = subprocess.check_output(arguments, cwd=ROOT, env=environment, text=True)
    assert printed.splitlines()[-1] == expected


@pytest.fixture
def large_file(tmp_path):
    """Over 1 MB, but quick to fit: most of it is a column of text."""
    table = load_example("zeros").iloc[:150, :4]
    table["remark"] = [f"Row {row}: " + "nothing to add " * 1000 for row in range(len(table))]
    table.to_csv(path := tmp_path / "large.csv", index=False)
    assert path.stat().st_size > 2 * 2**20
    return path


@pytest.fixture
def watched(tmp_path):
    """Variables under which a Python process notes each temporary file, and the file of those notes."""
    notes = tmp_path / "temporary files"
    notes.touch()
    (tmp_path / "sitecustomize.py").write_text(
        "import sys\n"
        "def note(event, arguments):\n"
        "    if event == 'open' and str(arguments[0]).startswith(FOLDER):\n"
        f"        print(arguments[0], file=open({str(notes)!r}, 'a'), flush=True)\n"
        f"FOLDER = {str(tmp_path / 'spool')!r}\n"
        # Python tries the folder out with a file of its own, once.
        "import tempfile; tempfile.gettempdir()\n"
        "sys.addaudithook(note)\n"
    )
    (tmp_path / "spool").mkdir()
    return {"PYTHONPATH": str(tmp_path), "TMPDIR": str(tmp_path / "spool")}, notes


def test_an_upload_to_a_hosted_app_never_touches_the_disk(browser, large_file, watched):
    variables, notes = watched
    with serve(hosted=True, **variables) as (address, _), contextlib.closing(Tab(browser, address)) as tab:
        tab.upload(large_file, wait=False)
    assert notes.read_text() == ""


@contextlib.contextmanager
def nginx(folder, app_address):
    """The recipe of docs/hosting.md in front of the app. Gives its port."""
    program = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin") or lacking("there is no nginx")
    recipe = re.search(r"```nginx\n(.*?)```", (ROOT / "docs" / "hosting.md").read_text("utf-8"), re.DOTALL)[1]
    recipe = recipe.replace("http://127.0.0.1:8501", app_address).replace("/etc/nginx", str(folder))
    assert app_address in recipe
    (folder / "lrhurdle.htpasswd").write_text("visitor:{PLAIN}secret\n")
    port, kinds = free_port(), ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid nginx.pid; error_log errors.log warn; events {{}}\n"
        f"http {{ access_log off; {' '.join(f'{kind}_temp_path {kind};' for kind in kinds)}\n"
        f"server {{ listen 127.0.0.1:{port}; {recipe} }} }}"
    )
    with listening([program, "-p", folder, "-c", "nginx.conf", "-e", "errors.log"], port):
        yield port


def test_the_nginx_recipe_carries_a_log_in_an_upload_and_a_fit(browser, large_file, watched, tmp_path):
    variables, notes = watched
    with serve("--allow-host", TEAM, **variables) as (address, _), nginx(tmp_path, address) as port:
        assert handshake(f"http://127.0.0.1:{port}", TEAM) == 401
        login = {"username": "visitor", "password": "secret"}
        with contextlib.closing(Tab(browser, f"http://{TEAM}:{port}", http_credentials=login)) as tab:
            assert re.search(r"\d+%", tab.upload(large_file).visit("loss").headline)
            assert tab.errors == tab.outside == []
    assert "temporary file" not in (tmp_path / "errors.log").read_text()
    assert notes.read_text() == ""
