"""Measure the figures of docs/speed.md."""

import argparse
import importlib
import os
import platform

os.environ.setdefault("TQDM_DISABLE", "1")

GROUPS = (
    *("search", "start", "report"),  # beside the first release
    *("hindcast", "rollouts", "local", "fit", "pod", "solvers"),  # beside other code
    *("growth", "scaling", "out_of_core"),  # beside a smaller job
)


def _machine() -> str:
    from threadpoolctl import threadpool_info

    from benchmarks.speed.timing import clock
    from rbfrom.threads import n_threads

    kernels = {pool["architecture"] for pool in threadpool_info() if "architecture" in pool}
    return (
        f"{platform.machine()}; threads: {n_threads()}; BLAS kernels: "
        f"{', '.join(sorted(kernels)) or 'unknown'}; clock: {clock.__name__}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("rows", nargs="*", help=f"any of {', '.join(GROUPS)}; by default all")
    chosen = parser.parse_args().rows or GROUPS
    if unknown := sorted(set(chosen) - set(GROUPS)):
        parser.error(f"no rows named {', '.join(unknown)}: choose from {', '.join(GROUPS)}")
    print(f"{_machine()}\n\n| Work | Target | Measured |\n|---|---|---|", flush=True)
    for group in chosen:
        for row in importlib.import_module(f"benchmarks.speed.{group}").measure():
            print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
