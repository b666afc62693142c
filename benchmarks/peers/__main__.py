"""Run what is not yet cached, then print and write the table."""

import argparse
import json
from pathlib import Path

from benchmarks.peers import OUTPUT, drawn, table
from benchmarks.peers.cases import CASES, Case
from benchmarks.peers.ours import score_rbfrom
from benchmarks.peers.tuning import score_peer
from rbfrom import RbfromError

_FIT_ARGUMENTS = {
    "auto": {},
    "kernels": {"trend": "none"},
    "paper": {"preset": "paper", "effort": 0},
}


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.peers", description=__doc__)
    add = parser.add_argument
    add(
        "--cases",
        nargs="*",
        default=[*CASES, "dysts"],
        help=f"{', '.join(CASES)}, dysts, dysts-NAME",
    )
    add("--contenders", nargs="+", default=table.CONTENDERS, choices=table.CONTENDERS)
    add("--seed", type=int, help="draws the dysts systems, which are left out without it")
    add("--systems", type=int, default=25, help="how many systems to draw")
    add("--no-far-starts", dest="far_starts", action="store_false", help="skip the far starts")
    add("--again", action="store_true", help="replace the chosen results that are cached")
    arguments = parser.parse_args()
    for name in arguments.cases:
        if name not in (*CASES, "dysts") and not name.startswith(drawn.PREFIX):
            parser.error(f"there is no case {name!r}")
    return arguments


def _path(case: str, contender: str) -> Path:
    return OUTPUT / f"{case}.{contender}.json"


def _cached(case: str) -> dict[str, dict]:
    paths = {contender: _path(case, contender) for contender in table.CONTENDERS}
    return {name: json.loads(path.read_text()) for name, path in paths.items() if path.exists()}


def _score(case: Case, contender: str, far_starts: bool) -> dict:
    if contender in _FIT_ARGUMENTS:
        try:
            return score_rbfrom(case, _FIT_ARGUMENTS[contender], far_starts)
        except RbfromError as error:
            return {"refused": str(error)}
    from benchmarks.peers import regression, reservoir  # the peers are slow to import

    fits = {
        "pysindy": regression.PYSINDY.fit,
        "opinf": regression.OPINF.fit,
        "reservoirpy": reservoir.fit,
    }
    return score_peer(case, fits[contender])


def _run(name: str, arguments: argparse.Namespace) -> None:
    case = None
    for contender in arguments.contenders:
        cached = _cached(name).get(contender)
        needs_far_starts = arguments.far_starts and contender in _FIT_ARGUMENTS
        if cached and not arguments.again and ("far_back" in cached or not needs_far_starts):
            continue
        case = case or CASES.get(name, drawn.drawn_case)(name)
        result = _score(case, contender, arguments.far_starts)
        if name.startswith(drawn.PREFIX):
            result["polynomial"] = case.train.attrs["polynomial"]
        text = json.dumps(result, default=lambda number: number.item())
        partial = _path(name, contender).with_suffix(".part")
        partial.write_text(text + "\n")
        partial.replace(_path(name, contender))
        print(name, contender, text, flush=True)


def main() -> None:
    arguments = _arguments()
    OUTPUT.mkdir(parents=True, exist_ok=True)
    systems = [] if arguments.seed is None else drawn.draw(arguments.seed, arguments.systems)
    chosen = [each for name in arguments.cases for each in (systems if name == "dysts" else [name])]
    for name in chosen:
        _run(name, arguments)
    text = table.markdown({name: _cached(name) for name in (*CASES, *systems, *chosen)})
    (OUTPUT / "table.md").write_text(text, encoding="utf-8")
    print(text)


if __name__ == "__main__":
    main()
