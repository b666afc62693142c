"""The cached results as Markdown, beside their targets."""

import math
import statistics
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


def _groups(results: Results, name: str) -> dict[str, list[dict]]:
    """One contender's results by case, with the drawn systems as one case."""
    groups: dict[str, list[dict]] = {}
    for case, found in results.items():
        if name in found and "refused" not in found[name]:
            groups.setdefault("dysts" if case.startswith(PREFIX) else case, []).append(found[name])
    return groups


def _summary(group: list[dict], key: str, reduce: Callable, style: str) -> str:
    values = [result[key] for result in group if key in result]
    return format(reduce(values), style) if values else "–"


def _guard(results: Results) -> str:
    rows = [
        [
            case if len(group) == 1 else f"{case}, worst of {len(group)}",
            OURS[name],
            _chosen(group[0]["settings"]) if len(group) == 1 else "",
            _summary(group, "share_among_data", min, ".1%")
            if all(result["long_run_finite"] for result in group)
            else "blows up",
            ", ".join(_summary(group, key, min, "d") for key in ("far_finite", "far_back")),
            _summary(group, "guard_share", max, ".2%"),
            _summary(group, "guard_cost", max, ".1%"),
        ]
        for name in OURS
        for case, group in _groups(results, name).items()
    ]
    headings = (
        *("Case", "Model", "Chosen", "10⁵ steps: share among the data"),
        *("100 far starts: finite, back", "Guard acts (target < 1 %)", "VPT lost (target < 3 %)"),
    )
    return _table("Boundedness and the guard", headings, rows)


def _chosen(settings: dict) -> str:
    text = "r = {modes}, {form}, trend {trend}, {n_centres} kernels".format(**settings)
    return text + f", memory {settings['memory']}" * bool(settings["memory"])


def _costs(results: Results) -> str:
    groups = [_groups(results, name) for name in CONTENDERS]
    rows = [
        [
            case,
            *(_summary(own.get(case, []), "fit_seconds", statistics.mean, ".0f") for own in groups),
        ]
        for case in dict.fromkeys(case for own in groups for case in own)
    ]
    return _table("Processor seconds to tune and fit", ("Case", *_HEADINGS), rows)
