"""Hindcast observed climate in five folds. Each fold is cached, so a run can be resumed."""

import argparse
import os
from pathlib import Path

import numpy as np

from benchmarks.climate import OUTPUT, tables
from benchmarks.climate.cases import CASES, N_FOLDS, Fold
from benchmarks.climate.hindcasts import FIT_ARGUMENTS, fitted
from benchmarks.climate.tuned_lim import linear_inverse_models


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.climate", description=__doc__)
    add, folds = parser.add_argument, range(N_FOLDS)
    add("cases", nargs="*", default=list(CASES), help=f"of {', '.join(CASES)}; all by default")
    add("--data", type=Path, default=os.environ.get("RBFROM_TEST_DATA"), help="the files' folder")
    add("--contenders", nargs="+", default=["auto"], choices=FIT_ARGUMENTS)
    add("--folds", nargs="+", type=int, default=folds, choices=folds)
    add("--again", action="store_true", help="refit the contenders, but not the baselines")
    arguments = parser.parse_args()
    for name in arguments.cases:
        if name not in CASES:
            parser.error(f"there is no case {name!r}")
        if arguments.data is None or not CASES[name].path(arguments.data).exists():
            parser.error(f"set --data or RBFROM_TEST_DATA to the folder of {CASES[name].file}.nc")
    return arguments


def _cached(path: Path, fold: Fold, contender: str, again: bool) -> dict[str, np.ndarray]:
    if again or not path.exists():
        by_hand = contender == tables.TUNED_LIM
        result = linear_inverse_models(fold) if by_hand else fitted(fold, contender)
        partial = path.with_suffix(".partial.npz")
        np.savez(partial, **result)
        partial.replace(path)
    with np.load(path) as stored:
        return dict(stored)


def main() -> None:
    arguments = _arguments()
    OUTPUT.mkdir(parents=True, exist_ok=True)
    for name in arguments.cases:
        case, results = CASES[name], {}
        data = case.load(arguments.data)
        baselines = ["lim", tables.TUNED_LIM] if "sst" in data else ["lim"]
        for contender in dict.fromkeys([*arguments.contenders, *baselines]):
            again = arguments.again and contender in arguments.contenders
            results[contender] = [
                _cached(
                    OUTPUT / f"{name}.{contender}.{number}.npz",
                    Fold.of(data, case.leads, number),
                    contender,
                    again,
                )
                for number in arguments.folds
            ]
        text = tables.section(case, results)
        (OUTPUT / f"{name}.md").write_text(text + "\n", encoding="utf-8")
        print(text, end="\n\n", flush=True)


if __name__ == "__main__":
    main()
