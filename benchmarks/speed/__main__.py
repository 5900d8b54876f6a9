"""Speed and memory, beside peers on the same tables in the same run. Run it on a quiet machine.

    python -m benchmarks.speed [--quick] [row ...]

The peers come with `pip install '.[benchmarks]'`, and H2O needs Java. Peak memory needs Linux. The app's cold
start is measured by `python -m benchmarks.app`.
"""

import argparse
import time
import traceback
import warnings

from benchmarks.common import Unavailable
from benchmarks.speed import glm_pca, glrm, imputing, reference, scaling
from benchmarks.speed.measuring import Scale, hardware

ROWS = {
    "mixed": glrm.mixed,
    "blanks": glrm.blanks,
    "poisson": glm_pca.poisson,
    "pca": scaling.pca,
    "impute": imputing.impute,
    "sweep": scaling.sweep,
    "threads": scaling.threads,
    "factory": reference.factory,
    "million": scaling.million,
    "tenfold": scaling.tenfold,
    "simulation": reference.simulation,
    "zifa": reference.zifa,
    "auto": reference.auto,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("rows", nargs="*", metavar="row", help=f"any of {', '.join(ROWS)}; all by default")
    parser.add_argument(
        "--quick", action="store_true", help="small tables and short caps, to try the command"
    )
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.rows if name not in ROWS]:
        parser.error(f"there is no row {unknown[0]}; choose from {', '.join(ROWS)}")
    warnings.simplefilter("ignore")
    scale, start, notes, failed = Scale(arguments.quick), time.perf_counter(), [], []
    print(f"{hardware()}\n")
    if scale.quick:
        print("Quick scale: the targets are set for the full sizes, so these verdicts prove nothing.\n")
    print("| Row | Work | lrhurdle | Beside | Result | Target | Verdict |\n|---|---|---|---|---|---|---|")
    for name in arguments.rows or ROWS:
        try:
            for line in ROWS[name](scale):
                cells = (name, line.work, line.ours, line.peer, line.result, line.target)
                print(f"| {' | '.join(cells)} | {'met' if line.met else 'missed'} |", flush=True)
                notes += [f"- {name}: {line.note}"] if line.note else []
        except (ModuleNotFoundError, Unavailable) as error:
            print(f"| {name} | {error} | | | | | not run |", flush=True)
        except Exception:
            # One broken row should not cost the other ten minutes.
            traceback.print_exc()
            failed.append(name)
    print("", *notes, f"\nThe run took {time.perf_counter() - start:.0f} s.", sep="\n")
    if failed:
        raise SystemExit(f"These rows failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
