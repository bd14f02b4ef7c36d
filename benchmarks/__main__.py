"""The search's benchmarks. Each prints a table of docs/benchmarks.md."""

from __future__ import annotations

import argparse
import os
from pathlib import Path

TABLES = ("cases", "replans", "limits", "scaling", "start-up")


def main() -> None:
    """Run the table that the command line names."""
    # Idle BLAS threads would spin on the search's second core. This must precede the import of numpy.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    from benchmarks import cases, control_loop, measuring, replans, scaling, stlpy_peer

    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("table", nargs="?", choices=TABLES, default="cases")
    parser.add_argument(
        "--only", nargs="+", choices=measuring.NAMES, metavar="CASE", help="these cases alone"
    )
    parser.add_argument("--cap", type=float, default=120, help="seconds for each MIQP solve; 0 runs none")
    parser.add_argument("--plot", type=Path, help="where scaling saves its picture")
    options = parser.parse_args()
    if options.table == "cases":
        cases.run(options.only or measuring.NAMES, options.cap)
        if options.cap and not options.only:
            print()
            stlpy_peer.main()
    elif options.table == "scaling":
        scaling.run(options.plot)
    elif options.table == "replans":
        replans.run(options.only or measuring.NAMES)
    elif options.table == "limits":
        control_loop.run_limits()
    else:
        control_loop.run_start_up()


if __name__ == "__main__":
    main()
