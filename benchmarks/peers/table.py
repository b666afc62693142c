"""The cached results as Markdown, beside their targets."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from benchmarks.peers.drawn import PREFIX

OURS = {"auto": "`fit()`", "kernels": '`trend="none"`', "paper": '`preset="paper"`'}
PEERS = ("pysindy", "opinf", "reservoirpy")
CONTENDERS = (*OURS, *PEERS)
_HEADINGS = (*OURS.values(), *PEERS)
_SLOW_PERIOD_STEPS = 1740  # of the Kolmogorov flow: 870 time units

Results = dict[str, dict[str, dict]]  # by case, then by contender


@dataclass(frozen=True)
class Measure:
    label: str
    read: Callable[[dict], float]


def _long_run(key: str) -> Callable[[dict], float]:
    return lambda result: result[key] if result["long_run_finite"] else math.nan


VPT = Measure("VPT", lambda result: result["vpt"])
ENERGY = Measure("energy distance", _long_run("energy_distance"))
MARGINAL = Measure("marginal distance", _long_run("marginal_distance"))
FIRST = Measure("λ₁", lambda result: result["exponents"][0])
THIRD = Measure("λ₃", lambda result: result["exponents"][2])
TORUS = Measure(
    "slow periods on the torus", lambda result: result["steps_among_data"] / _SLOW_PERIOD_STEPS
)

# Case, measure, and the range that each named contender is to reach.
_TARGETS = (
    ("lorenz63", VPT, {"auto": (13, None), "kernels": (11, None)}),
    ("lorenz63", THIRD, {"kernels": (-14.57 * 1.02, -14.57 * 0.98)}),
    ("lorenz63-coarse", VPT, {"auto": (9, None)}),
    ("lorenz63-noisy", VPT, {"auto": (4, None)}),
    ("lorenz63-x", VPT, {}),
    ("lorenz63-x", MARGINAL, {"auto": (None, 0.05)}),
    ("lorenz63-x", FIRST, {"auto": (0.9056 * 0.9, 0.9056 * 1.1)}),
    ("lorenz96", VPT, {"auto": (14, None), "kernels": (2.5, None)}),
    ("lorenz96-35", VPT, {"auto": (0.7, None)}),
    ("ks-30", VPT, {"auto": (0.85, None)}),
    ("ks-30", ENERGY, {"auto": (None, 0.05)}),
    ("ks", VPT, {"auto": (3.5, None)}),
    ("ks", ENERGY, {"auto": (None, 0.05)}),
    ("kolmogorov", TORUS, {"auto": (10, None)}),
    ("kolmogorov", ENERGY, {"auto": (None, 0.05)}),
)


def markdown(results: Results) -> str:
    sections = (_targets, _drawn, _guard, _costs)
    return "\n\n".join(filter(None, (section(results) for section in sections))) + "\n"


def _table(title: str, headings: Iterable[str], rows: list[list[str]]) -> str:
    headings = list(headings)
    lines = [f"| {' | '.join(row)} |" for row in (headings, ["---"] * len(headings), *rows)]
    return "\n".join([f"## {title}", "", *lines]) if rows else ""


def _cell(measure: Measure, result: dict | None) -> str:
    if result is None:
        return "–"
    if "refused" in result:
        return "refused"
    value = measure.read(result)
    if math.isnan(value):
        return "blows up"
    is_censored = measure is VPT and result["valid_to_horizon"] > 0.05
    return f"{'≥ ' * is_censored}{value:.{4 if measure is THIRD else 3}g}"


def _target(measure: Measure, result: dict | None, low: float | None, high: float | None) -> str:
    wanted = (
        f"≥ {low}" if high is None else f"≤ {high}" if low is None else f"{low:.4g} to {high:.4g}"
    )
    if result is None:
        return f"{wanted}, not run"
    value = math.nan if "refused" in result else measure.read(result)
    is_met = (low is None or value >= low) and (high is None or value <= high)
    return f"{wanted}, {'met' if is_met else '**missed**'}"


def _targets(results: Results) -> str:
    rows = [
        [
            case,
            measure.label,
            *(_cell(measure, results[case].get(name)) for name in CONTENDERS),
            "; ".join(
                f"{OURS[name]} {_target(measure, results[case].get(name), *limits)}"
                for name, limits in targets.items()
            ),
        ]
        for case, measure, targets in _TARGETS
        if results.get(case)
    ]
    return _table("Skill", ("Case", "Measure", *_HEADINGS, "Target"), rows)


def _drawn(results: Results) -> str:
    rows, shares, finite = [], [], []
    for case, found in results.items():
        if not (case.startswith(PREFIX) and found):
            continue
        share = "–"
        if {"auto", *PEERS} <= found.keys():
            best = max(found[name]["vpt"] for name in PEERS)
            shares.append(found["auto"].get("vpt", 0) / best if best else math.inf)
            finite.append(found["auto"].get("long_run_finite", False))
            share = f"{shares[-1]:.0%}"
        kind = "yes" if next(iter(found.values()))["polynomial"] else "no"
        cells = [_cell(VPT, found.get(name)) for name in CONTENDERS]
        rows.append([case.removeprefix(PREFIX), kind, *cells, share])
    headings = ("System", "Polynomial", *_HEADINGS, "`fit()` / best peer")
    table = _table("VPT on systems drawn from dysts", headings, rows)
    if shares:
        table += (
            f"\n\n`fit()` has at least 90 % of the best peer's VPT on "
            f"{sum(share >= 0.9 for share in shares)} of {len(shares)} (target: 22 of 25), and "
            f"blows up on {finite.count(False)} (target: none)."
        )
    return table


def _guard(results: Results) -> str:
    rows = [
        [
            case,
            OURS[name],
            ", ".join(f"{key} {value}" for key, value in result["settings"].items()),
            f"{result['share_among_data']:.1%}" if result["long_run_finite"] else "blows up",
            f"{result['far_finite']}, {result['far_back']}" if "far_back" in result else "–",
            f"{result['guard_share']:.2%}",
            f"{result['guard_cost']:.1%}" if "guard_cost" in result else "–",
        ]
        for case, found in results.items()
        for name, result in found.items()
        if name in OURS and "refused" not in result
    ]
    headings = (
        *("Case", "Model", "Chosen", "10⁵ steps: share among the data"),
        *("100 far starts: finite, back", "Guard acts (target < 1 %)", "VPT lost (target < 3 %)"),
    )
    return _table("Boundedness and the guard", headings, rows)


def _costs(results: Results) -> str:
    seconds = Measure("seconds", lambda result: result["fit_seconds"])
    rows = [
        [case, *(_cell(seconds, found.get(name)) for name in CONTENDERS)]
        for case, found in results.items()
        if found
    ]
    return _table("Processor seconds to tune and fit", ("Case", *_HEADINGS), rows)
