"""Starting Streamlit, and keeping it from letting a table or a request out of the machine."""

from collections.abc import Sequence
from pathlib import Path

from starlette.formparsers import MultiPartParser
from streamlit import net_util

_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_EVERY_ADDRESS = ("", "0.0.0.0", "::")


def app_script() -> Path:
    """Inside the package when that came from a wheel, and above it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return (package / "_app" if (package / "_app").is_dir() else package.parent) / "app.py"


def keep_private() -> None:
    """Turn off two habits for which Streamlit has no setting."""
    # An upload over 1 MB would pass through the temporary folder on its way to memory. 0 means no limit.
    MultiPartParser.spool_max_size = 0
    # For its banner, and when a page of another site connects, it would ask an outside service for our IP.
    net_util.get_external_ip = net_util.get_internal_ip = lambda: None  # type: ignore[assignment]


def allowed_hosts(address: str, names: Sequence[str]) -> list[str]:
    """The names by which a browser may reach the app. None at all leaves the choice to Streamlit's settings.

    A web page can point its own name at 127.0.0.1, and so talk to a local server that answers to any name.
    The list is not in config.toml, because a hosting service reads that too, and serves under its own name.
    """
    if address in _EVERY_ADDRESS:
        return [*_LOOPBACK, *names] if names else []
    return list(dict.fromkeys([*_LOOPBACK, address, *names]))


def serve(address: str, port: int | None, hosts: Sequence[str], *, headless: bool) -> None:
    """Run the app in this process, until it is stopped."""
    from streamlit.web import cli

    keep_private()
    arguments = ["run", str(app_script()), f"--server.address={address}", "--browser.gatherUsageStats=false"]
    arguments += [f"--server.allowedHosts={host}" for host in hosts]
    arguments += [f"--server.port={port}"] * (port is not None)
    arguments += ["--server.headless=true"] * headless
    cli.main(arguments, prog_name="streamlit", standalone_mode=False)
