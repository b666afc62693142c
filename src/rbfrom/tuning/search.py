"""Coordinate ascent from each family's start, with the better half kept in each round."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from tqdm import tqdm

from rbfrom.dynamics.derivatives import smoothing_for_noise
from rbfrom.dynamics.hyperparameters import Hyperparameters
from rbfrom.dynamics.record import Record
from rbfrom.features import count_features
from rbfrom.features.base import Changes, Grid, ridge_grid
from rbfrom.fitting.problem import TooShortError
from rbfrom.tuning import presets
from rbfrom.tuning.costs import SECOND
from rbfrom.tuning.local import LocalSweep, in_full, remedies
from rbfrom.tuning.objective import Candidate, Objective
from rbfrom.tuning.options import FitOptions
from rbfrom.tuning.space import Space, mode_counts

_ROUNDS, _MOST_FOR_RACE = 4, 40 * SECOND
_LARGEST_SHARE = 1 / 6  # of the budget, that one candidate's fit and forecasts may take
_USUAL_SHARE = 1 / 60  # and that sharper scores may bring a candidate to
_TIE = 0.001  # the share of a score that does not count as a change
_LEAST_GAIN = 0.3  # standard errors
_WORTH_A_SWEEP = 1.01
_NEAR = 0.7  # of a better score: near enough to deserve long runs, or a ridge of its own
_HOPELESS, _NO_MATCH = 0.4, 0.25  # of the best score
_TRIES_OF_A_BLOCK = 3  # a new one needs its ridge and its long runs too
_LEAST_CLAIM = 0.3  # on a round's work, beside the best family's
_WRONG_CLIMATE, _ALIVE = 0.9, 0.8  # a factor on the skill; a share of the record's energy
_DAMPINGS, _BISECTIONS, _GRIDS_BEFORE_DAMPING = (1e-4, 0.15), 6, 2
_EXACT = 32.0  # the skill of errors of 1e-14, which are those of rounding
_AS_GOOD = 0.98  # of the best score, for a simpler model
_T = TypeVar("_T")


def budget(record: Record, options: FitOptions) -> float:
    """Multiplications for the whole search. A larger record can feed larger models."""
    size = len(record) * options.usual_modes / 30_000
    return options.effort * SECOND * float(np.clip(18 * size**0.35, 12, 60))


@dataclass
class _Family:
    leader: Candidate
    ascent: Iterator[None] | None = None


class Search:
    def __init__(
        self, objective: Objective, record: Record, options: FitOptions, bar: tqdm
    ) -> None:
        self.tried: dict[Hyperparameters, Candidate] = {}
        self._objective, self._record, self._bar = objective, record, bar
        self._stated = options
        self._options = options = options.without_local()
        self._budget = budget(record, options)
        if options.preset == "auto":  # kernels alone need all of it, to grow large
            self._budget = min(self._budget, options.effort * _MOST_FOR_RACE)
        self._limit = np.inf  # on the work of one candidate, for the family whose turn it is
        first, modes = mode_counts(record, options)
        smoothing = smoothing_for_noise(record.leading(first))
        self._space = Space(options, objective.scales, modes, smoothing)
        self._starts = presets.families(options, record, objective.scales, first, smoothing)

    def run(self) -> list[Candidate]:
        """The candidates whose long runs were made, the winner first."""
        if self._options.preset == "paper" and not self._options.states_ridge:
            pairs = zip(self._starts[0], self._objective.press_ridges(self._starts[0]), strict=True)
            self._starts = [[replace(h, kernel_ridge=ridge) for h, ridge in pairs]]
        families = [_Family(start) for start in self._pilots()]
        for family in families:
            family.ascent = self._ascend(family)
        racing = families
        for rounds_left in range(_ROUNDS, 0, -1):
            start = self._objective.spent
            end = start + (self._budget - start) / rounds_left
            scores = np.array([max(_promise(family.leader), _TIE) for family in racing])
            claims = np.maximum(scores / scores.max(initial=_TIE), _LEAST_CLAIM)
            for place, family in enumerate(racing):
                spent = self._objective.spent
                allowance = (end - spent) * claims[place] / claims[place:].sum()
                if scores[place] < _NO_MATCH * scores.max():  # it inherits nothing from the others
                    share = max(scores[place] / scores.max() / 2, _LEAST_CLAIM / len(racing))
                    self._limit = allowance = (end - start) * share
                self._advance(family, spent + allowance)
                self._limit = np.inf
            racing = self._better_half(racing)
        is_forced = self._record.n_forcing > 0
        near = _near_best(families, lambda family: family.leader.score, _NEAR)
        leaders = [self._checked(family.leader) for family in near]
        if not leaders or not (
            winner := self._localised(self._refined(simplest_within_error(leaders, is_forced)))
        ):
            return []
        others = (c for c in self.tried.values() if np.isfinite(c.distance) and c is not winner)
        others = (c for c in others if c.hyperparameters.local or not self._stated.local)
        return [winner, *sorted(others, key=lambda candidate: -candidate.score)]

    def _pilots(self) -> list[Candidate]:
        self._expect([h for starts in self._starts for h in starts], surely=True)
        kinds = [found for starts in self._starts if (found := self._best_of(starts))]
        if not kinds:
            return []
        best = max((found[0] for found in kinds), key=lambda pilot: pilot.skill)
        if self._objective.shorten(best):
            self.tried.clear()
            return self._pilots()
        if self._objective.sharpen(best, _USUAL_SHARE * self._budget):
            self.tried.clear()
            self._expect([p.hyperparameters for found in kinds for p in found], surely=True)
            kinds = [self._best_of([pilot.hyperparameters for pilot in found]) for found in kinds]
        each = None if len(kinds) == 1 else 1  # one kind alone can afford all its good starts
        pilots = [pilot for found in kinds for pilot in found[:each]]
        return sorted(pilots, key=lambda pilot: -pilot.score)

    def _best_of(self, starts: list[Hyperparameters]) -> list[Candidate]:
        found = [pilot for h in starts if (pilot := self._attempt(h, np.inf))]
        return _near_best(found, lambda pilot: pilot.skill, _NEAR)

    def _advance(self, family: _Family, until: float) -> None:
        while family.ascent is not None and self._objective.spent < until and not self._is_exact():
            if next(family.ascent, "done"):
                family.ascent = None

    def _is_exact(self) -> bool:
        return any(c.score > _EXACT and np.isfinite(c.distance) for c in self.tried.values())

    def _better_half(self, racing: list[_Family]) -> list[_Family]:
        hopeful = _near_best(racing, lambda family: _promise(family.leader), _HOPELESS)
        distinct = {family.leader.hyperparameters: family for family in hopeful}
        unfinished = [family for family in distinct.values() if family.ascent is not None]
        return unfinished[: (len(racing) + 1) // 2]

    def _refined(self, winner: Candidate) -> Candidate:
        if self._options.preset != "auto" or not self._options.is_free("multistep"):
            return winner
        family, grid = _Family(winner), self._space.multistep(winner.hyperparameters)
        grid = replace(grid, up=[move | {"substeps": winner.substeps} for move in grid.up])
        family.ascent = self._line_search(replace(grid, adds_block=True), family)
        self._advance(family, self._objective.spent + self._budget / 3)
        return family.leader

    def _localised(self, winner: Candidate) -> Candidate | None:
        """With local kernels, if they are asked for or do better."""
        options, h, objective = self._stated, winner.hyperparameters, self._objective
        if options.local is False or (not options.local and self._is_exact()):
            return winner
        self._options = options
        forms = ("flow", "map") if objective.is_smooth else ("map",)
        starts = presets.local_starts(options, self._record, h, *forms)
        sweep = LocalSweep(objective, options, self._space, budget(self._record, options))
        start = sweep.best(starts, None if options.local else h)
        if start is None or (found := self._attempt(in_full(start), -np.inf)) is None:
            return None if options.local else winner
        family = _Family(found)
        for grid in remedies(found.hyperparameters):
            if options.is_free(grid.setting) and family.leader.climate < _AS_GOOD * max(
                winner.climate, _WRONG_CLIMATE
            ):
                family.ascent = self._line_search(grid, family)
                self._advance(family, objective.spent + self._budget / 2)
        is_better = _wins(family.leader, winner, Grid("local", [], adds_block=True))
        return family.leader if options.local or is_better else winner

    def _attempt(self, h: Hyperparameters, to_beat: float) -> Candidate | None:
        """None where the record or the budget is too small for it."""
        h = self._options.conform(h, self._record)
        known = self.tried.get(h)
        if known and (np.isfinite(known.distance) or known.score <= to_beat):
            return known
        if self.tried and not known and not self._can_afford(h):
            return None
        try:
            self.tried[h] = self._objective.assess(h, to_beat)
        except TooShortError:
            return None
        self._bar.update()
        return self.tried[h]

    def _can_afford(self, h: Hyperparameters) -> bool:
        objective = self._objective
        if count_features(h, self._record.n_forcing) > objective.n_rows:
            return False
        if h.local:  # their sweep has a budget of its own
            return True
        is_start = any(h in starts for starts in self._starts)
        limit = _LARGEST_SHARE * self._budget * (2 if is_start or h.multistep > 1 else 1)
        return self._cost(h) <= min(limit, self._limit)

    def _cost(self, h: Hyperparameters) -> float:
        return self._objective.fitting_cost(h) + self._objective.forecast_cost(h)

    def _expect(self, candidates: list[Hyperparameters], surely: bool = False) -> None:
        conformed = (self._options.conform(h, self._record) for h in candidates)
        new = (h for h in conformed if h not in self.tried and self._can_afford(h))
        self._objective.expect(new, surely)

    def _checked(self, candidate: Candidate) -> Candidate:
        return self._attempt(candidate.hyperparameters, -np.inf) or candidate

    def _bar_for(
        self, incumbent: Candidate, challenger: Candidate, grid: Grid | None = None
    ) -> float:
        """The score above which the challenger's long runs matter."""
        to_win = _score_to_win(challenger, incumbent, grid)
        if np.isfinite(incumbent.distance):
            return to_win
        checked = (_promise(c) for c in self.tried.values() if np.isfinite(c.distance))
        return max(to_win, _NEAR * max(checked, default=0.0))

    def _ascend(self, family: _Family) -> Iterator[None]:
        start = family.leader
        bar = self._bar_for(start, start) - 2 * _TIE * abs(start.score)
        family.leader = self._attempt(start.hyperparameters, bar) or start
        before = -np.inf
        while family.leader.score > _WORTH_A_SWEEP * max(before, 0) or before == -np.inf:
            before = family.leader.score
            done: set[tuple[str, int]] = set()
            while grid := self._next_grid(family.leader, done):
                if grid.adds_block:
                    left = (self._budget - self._objective.spent) / _TRIES_OF_A_BLOCK
                    h = family.leader.hyperparameters
                    grid = replace(grid, up=[m for m in grid.up if self._cost(h.changed(m)) < left])
                following = self._next_grid(family.leader, set(done))
                moves = [*following.up[:1], *following.down[:1]] if following else []
                yield from self._line_search(grid, family, moves)
                if len(done) == _GRIDS_BEFORE_DAMPING:
                    self._balance(family)
            self._balance(family)

    def _balance(self, family: _Family) -> None:
        """Discarded modes drain or feed energy. Bisect for the damping that stands in for them."""
        start, h = family.leader, family.leader.hyperparameters
        is_off = start.climate < _WRONG_CLIMATE and start.energy > _ALIVE
        if not (is_off and h.polynomial and self._options.is_free("damping")):
            return
        (low, high), sign = _DAMPINGS, np.sign(h.damping or start.energy - 1)
        for _ in range(_BISECTIONS):
            size = float(f"{np.sqrt(low * high):.2g}")
            if (found := self._attempt(replace(h, damping=float(sign * size)), -np.inf)) is None:
                return
            needs_more = sign * (found.energy - 1) > 0
            if needs_more and found.score < _WRONG_CLIMATE * start.score:
                return  # the fault is another
            low, high = (size, high) if needs_more else (low, size)
            if _wins(found, family.leader, None):
                family.leader = found

    def _next_grid(self, leader: Candidate, done: set[tuple[str, int]]) -> Grid | None:
        """The grids change as the model does, so they are known by their setting and order."""
        grids = self._space.grids(leader.hyperparameters)
        for place, grid in enumerate(grids):
            key = (
                grid.setting,
                sum(other.setting == grid.setting for other in grids[:place]) - grid.adds_block,
            )
            if key not in done:
                done.add(key)
                return grid
        return None

    def _line_search(
        self, grid: Grid, family: _Family, following: Sequence[Changes] = ()
    ) -> Iterator[None]:
        """Go up the grid while that helps, or else down. Strides grow over a plateau."""
        start = incumbent = family.leader
        is_ridge, is_idle = grid.setting.endswith("_ridge"), False
        for moves in (grid.up, grid.down):
            place, stride, misses = 0, 1, 0
            while place < len(moves) and misses < grid.patience:
                h = incumbent.hyperparameters.changed(moves[place])
                # Most moves fail, and then the search turns back or goes on to another setting.
                back = grid.down[:1] if moves is grid.up and incumbent is start else []
                later = [*back, *moves[place + 1 : place + grid.patience], *following]
                self._expect([h], surely=True)
                self._expect([incumbent.hyperparameters.changed(move) for move in later])
                if (found := self._attempt(h, np.inf)) is None:
                    break
                if is_ridge and _is_same(found, incumbent):
                    is_idle |= place == 0 and moves is grid.up
                    place, stride = place + stride + 1, stride + 1
                    continue
                if differs := not _is_same(found, incumbent) or found.price > incumbent.price:
                    rule = grid if incumbent is start else None
                    found = self._attempt(h, self._bar_for(incumbent, found, rule)) or found
                    is_near = _NEAR * incumbent.skill < found.skill
                    if grid.ridge and is_near and not _wins(found, incumbent, grid):
                        found = self._retuned(found, grid.ridge, incumbent)
                if differs and _wins(found, incumbent, rule):
                    incumbent, stride, misses = found, 1, 0
                    family.leader = incumbent
                else:
                    misses += 1
                    if grid.setting == "n_modes" and found.skill < _HOPELESS * incumbent.skill:
                        # Modes of mere rounding wreck a model, and the best count is just short.
                        between = (h.n_modes + incumbent.hyperparameters.n_modes) // 2
                        moves, place = [{"n_modes": between}], -stride
                place += stride
                yield
            if incumbent is not start or is_idle:  # an idle ridge does nothing if smaller either
                break

    def _retuned(self, found: Candidate, ridge: str, rival: Candidate) -> Candidate:
        """A few steps along the ridge, which share the factorisation of `found`."""
        start, grid = found, ridge_grid(found.hyperparameters, ridge)
        for moves in (grid.up, grid.down):
            for move in moves:
                h = found.hyperparameters.changed(move)
                if (other := self._attempt(h, np.inf)) is None or _is_same(other, found):
                    return found
                other = self._attempt(h, self._bar_for(rival, other)) or other
                if not _wins(other, found, None):
                    break
                found = other
            if found is not start:
                break
        return found


def _promise(candidate: Candidate) -> float:
    """Long runs can often be mended, so good forecasts alone keep a family in the race."""
    return max(candidate.score, _HOPELESS * candidate.skill)


def _near_best(items: list[_T], worth: Callable[[_T], float], share: float) -> list[_T]:
    """The best first."""
    ranked = sorted(items, key=lambda item: -worth(item))
    return ranked[:1] + [item for item in ranked[1:] if worth(item) >= share * worth(ranked[0])]


def _is_same(one: Candidate, other: Candidate) -> bool:
    """Their long runs would then differ by chance alone."""
    return abs(one.skill - other.skill) <= _TIE * abs(other.skill)


def _wins(challenger: Candidate, incumbent: Candidate, grid: Grid | None) -> bool:
    return challenger.score > _score_to_win(challenger, incumbent, grid)


def _score_to_win(challenger: Candidate, incumbent: Candidate, grid: Grid | None) -> float:
    """A new block of features must gain more than chance could give it."""
    errors = 1.0 if grid is not None and grid.adds_block else _LEAST_GAIN
    lead = _TIE * abs(incumbent.score) + errors * challenger.standard_error(incumbent)
    return incumbent.score + lead


def simplest_within_error(candidates: list[Candidate], is_forced: bool = False) -> Candidate:
    """The cheapest to run of those within one standard error of the best."""
    best = max(candidates, key=lambda candidate: candidate.score)
    near = [
        c
        for c in candidates
        if c.score >= min(best.score - c.standard_error(best), _AS_GOOD * best.score)
    ]

    def effort(candidate: Candidate) -> int:
        # Any linear model runs at once. But a forced one meets new scenarios, where small is safe.
        is_free = candidate.hyperparameters.is_linear and not is_forced
        return 0 if is_free else round(np.log2(candidate.step_cost))

    return min(near, key=lambda candidate: (effort(candidate), -candidate.score))
