"""Beside H2O's generalized low-rank model.

H2O has neither offsets nor column weights, so ours are switched off. Both sides then minimise the same sum of
(z - a)², log(1 + exp(∓z)) and exp(z) - a z + a log a - a, plus γ‖X‖² + γ‖Y‖²; each run checks that they do.
H2O gets a whole run from each of its three starts, and only the best counts. Its clock leaves out the other
two, starting Java, loading the table and a warm-up.
"""

import atexit
import os
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import redirect_stdout
from dataclasses import replace
from functools import cache
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import lrhurdle as lh
from benchmarks.common import Unavailable
from benchmarks.speed.measuring import (
    Line,
    PeerRun,
    Scale,
    check_agreement,
    race,
    shape,
    show,
    time_to_reach,
)
from benchmarks.speed.tables import MIXED, low_rank_table, total_loss, with_blanks

RANK, GAMMA = 5, 1.0
_STARTS = ("random", "svd", "plus_plus")
_NEAR = 0.01
_LOOPBACK = "127.0.0.1"


def mixed(scale: Scale) -> Iterator[Line]:
    table, columns = low_rank_table(scale.size(20_000), 30, RANK, MIXED)
    yield _beside_h2o(f"Mixed losses, {shape(table)}", table, columns, scale.cap(75), 50)


def blanks(scale: Scale) -> Iterator[Line]:
    table, columns = low_rank_table(scale.size(20_000), 30, RANK, ["quadratic"])
    work = f"Quadratic, 20% blanks, {shape(table)}"
    yield _beside_h2o(work, with_blanks(table, 0.2), columns, scale.cap(30), 10)


def _beside_h2o(
    work: str, table: pd.DataFrame, columns: dict[str, lh.Column], cap: float, target: int
) -> Line:
    def objective(scores: np.ndarray, loadings: np.ndarray) -> float:
        return total_loss(table, columns, scores @ loadings) + GAMMA * (
            np.sum(scores**2) + np.sum(loadings**2)
        )

    h2o = _h2o()
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder) / "table.csv", index=False)
        frame = h2o.upload_file(str(path), header=1, col_types=["numeric"] * len(columns))
    losses = [str(column.loss) for column in columns.values()]
    _train(frame, losses, _STARTS[0], 2.0)
    runs = {start: _train(frame, losses, start, cap) for start in _STARTS}
    histories = {start: _history(fitted) for start, fitted in runs.items()}
    ends = {start: objectives[-1] for start, (objectives, _) in histories.items()}
    lowest = min(ends, key=lambda start: np.nan_to_num(ends[start], nan=np.inf))

    output = runs[lowest]._model_json["output"]
    scores = np.array(h2o.get_frame(output["representation_name"]).as_data_frame(False, False), dtype=float)
    loadings = output["archetypes"].as_data_frame()[list(columns)].to_numpy(dtype=float)
    best = objective(scores, loadings)
    check_agreement("H2O's", ends[lowest], best, 1e-6)
    # Another start may have come as close sooner.
    reached, start = min((time_to_reach(*histories[start], ends[lowest]), start) for start in _STARTS)
    cut_off = histories[start][1][-1] > 0.95 * cap
    peer = PeerRun(f"H2O {h2o.__version__}, {start} start", best, reached, cap, cut_off)
    model = lh.LowRankHurdle(RANK, columns, GAMMA, 0, offset=False, scale=False)
    work = f"{work}, k={RANK}, to H2O's best objective"
    line = race(
        work, model, table, lambda fit: objective(fit.transform(table), fit.components_), peer, target
    )
    # H2O spends most of its time on the last digits, which a user may not need.
    near = min(time_to_reach(*history, best * (1 + _NEAR)) for history in histories.values())
    return replace(line, note=f"{line.note} H2O is within {_NEAR:.0%} of its best after {show(near)}.")


def _train(frame: Any, losses: list[str], start: str, cap: float) -> Any:
    model = _h2o().estimators.H2OGeneralizedLowRankEstimator(
        k=RANK,
        loss_by_col=losses,
        loss_by_col_idx=list(range(len(losses))),
        regularization_x="quadratic",
        regularization_y="quadratic",
        gamma_x=GAMMA,
        gamma_y=GAMMA,
        init=start,
        seed=1,
        max_runtime_secs=cap,
        # The defaults for these three stop it long before it has converged.
        max_iterations=500_000,
        max_updates=1_000_000,
        min_step_size=1e-12,
    )
    model.train(training_frame=frame)
    return model


def _history(model: Any) -> tuple[np.ndarray, np.ndarray]:
    """H2O's own record of its objective and its seconds, by iteration."""
    history = model.scoring_history()
    seconds = [pd.Timedelta(text.strip()).total_seconds() for text in history["duration"]]
    return history["objective"].to_numpy(dtype=float), np.array(seconds)


@cache
def _h2o() -> Any:
    """The client, connected to a server of our own that ends with this process.

    `h2o.init` would join any server that it finds, and its server would look for others by multicast. This
    one listens on loopback, and a flat file that lists it alone turns discovery off.
    """
    os.environ |= {"DO_NOT_TRACK": "1", "NO_PROXY": _LOOPBACK, "no_proxy": _LOOPBACK}
    import h2o

    if not shutil.which("java"):
        raise Unavailable("H2O needs Java")
    folder, port = Path(tempfile.mkdtemp()), _free_port_pair()
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    (folder / "nodes").write_text(f"{_LOOPBACK}:{port}\n")
    options = {
        "-jar": Path(h2o.__file__).parent / "backend" / "bin" / "h2o.jar",
        "-name": folder.name,
        "-ip": _LOOPBACK,
        "-web_ip": _LOOPBACK,
        "-port": port,
        "-flatfile": folder / "nodes",
        "-ice_root": folder,
        "-notify_local": folder / "ready",
    }
    server = subprocess.Popen(
        ["java", "-Xmx4g", "-Dsys.ai.h2o.telemetry.disabled=true"]
        + [str(word) for option in options.items() for word in option],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    atexit.register(lambda: (server.kill(), server.wait()))
    deadline = time.monotonic() + 90
    while not (folder / "ready").exists():
        if server.poll() is not None or time.monotonic() > deadline:
            raise Unavailable("H2O's server did not start")
        time.sleep(0.1)
    # It prints a notice about its age, which it reads from its build date.
    with redirect_stdout(StringIO()):
        connection = h2o.connect(ip=_LOOPBACK, port=port, verbose=False, strict_version_check=False)
    atexit.register(connection.close)
    h2o.no_progress()
    return h2o


def _free_port_pair() -> int:
    """H2O takes a port and the one after it."""
    while True:
        with socket.socket() as first, socket.socket() as second:
            first.bind((_LOOPBACK, 0))
            try:
                second.bind((_LOOPBACK, first.getsockname()[1] + 1))
            except (OSError, OverflowError):
                continue
            return first.getsockname()[1]
