"""What a run has settled on, judged from its last two stretches. Each is twice the one before."""

import enum
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bifur.continuation._attractors.escape import ESCAPED, STRETCHES, escapes
from bifur.continuation._attractors.peaks import HEIGHT, POINT, WHEN, Stretches
from bifur.continuation._integrate.solver import FACTOR, LOG, Status

#: A cycle of more turns than this is not told from aperiodic motion.
MOST_TURNS = 8
#: A density this many e-folds below its natural size has no effect on the others.
_NEGLIGIBLE = -14.0
#: A run is at rest if it moves less than this, which is well above the method's jitter.
_STILL = 1e-4
#: Long steps alone can keep up an oscillation of this size round a weakly damped equilibrium.
_RINGING = 0.01
#: A cycle returns to within this share of its amplitude, in every one of its last turns, of which
#: there are at least so many. A deep trough has an error of its own, as a share of its depth.
_RETURN, _FEWEST_TURNS, _TROUGH_SHARE = 5e-4, 4, 0.2
#: A density also returns to within this share of itself, plus this share of its natural size.
_FADING, _FADED = 0.05, 5e-7
#: Peaks that have fallen by this share of the amplitude belong to a smaller oscillation.
_DAMPED = 0.05
#: Peaks within this share of the period from the last are those of one period.
_ONCE = 0.999
#: A disturbance of a stable cycle only shifts its phase, so it grows by fewer e-folds than this.
_SHIFT = 1.0
#: No orbit keeps returning while a disturbance truly grows by so many. Explicit steps feign that
#: where a fast state sits exactly at rest.
_FEIGNED = 15.0
#: On chaos it grows by more e-folds than these, in the last stretch and in the one before.
_CHAOTIC, _CHAOTIC_BEFORE = 10.0, 3.0
#: The turns for which chaos must last; and in a strict run, chaos and a cycle's last stretch.
_CHAOS_TURNS, STRICT_TURNS, _STRICT_REPEATS = 200, 1200, 60
#: The maxima of two stretches of chaos agree within this; on a torus, within this share of their
#: spread, after so many turns.
_STATIONARY, _SAME_SPREAD, _TORUS_TURNS = 0.5, 0.01, 300
#: A density that comes back from so many e-folds down is on a heteroclinic cycle.
_BOTTOMLESS = -1e9
#: A density below minus this share of its natural size is negative, and not a zero with error.
_NEGATIVE = -1e-6


class Outcome(enum.IntEnum):
    UNSETTLED = 0
    REST = 1
    CYCLE = 2
    #: Chaos, a torus or a heteroclinic cycle.
    APERIODIC = 3
    UNBOUNDED = 4
    #: It left the states that the model allows, or was found to repeat another run.
    DROPPED = 5


class RunLayout(NamedTuple):
    """The integrator's coordinates u, without the disturbance. (u − offset) / unit has no units."""

    offsets: np.ndarray
    units: np.ndarray
    is_log: np.ndarray
    is_signed: np.ndarray
    #: The logarithm that each share is a share of; any other coordinate's own index.
    leaders: np.ndarray
    #: As in `Program`.
    parts: np.ndarray

    @property
    def own(self) -> np.ndarray:
        """The coordinate that each state has to itself."""
        return np.where(self.parts[:, FACTOR] < 0, self.parts[:, LOG], self.parts[:, FACTOR])

    def heights_at(self, point: np.ndarray) -> np.ndarray:
        """Each state, or its logarithm where it has one."""
        factor, log = self.parts.T
        factors = np.where(factor < 0, 1.0, point[factor])
        return np.where(log < 0, factors, point[log] + np.log(np.abs(factors)))

    def plain_tops(self, heights: ArrayLike, alive: ArrayLike) -> np.ndarray:
        return np.where(np.asarray(alive)[self.own], heights / self.units[self.own], np.nan)


class Fate(NamedTuple):
    outcome: Outcome
    #: For each coordinate, whether what it measures persists.
    alive: tuple[bool, ...]
    #: Rows: each coordinate's lowest and highest value.
    extremes: np.ndarray
    #: Coordinates on it, where the rarest density is as common as it gets.
    point: np.ndarray
    #: Of a cycle: the peaks in a period, in the state that has the fewest. Else the turns seen.
    turns: int
    period: float = np.nan
    #: The largest Lyapunov exponent.
    exponent: float = 0.0
    #: For each state, the heights of its last peaks: of a cycle, those of one period.
    heights: tuple[np.ndarray, ...] = ()
    #: Of a cycle: each state's highest peak without units, or NaN if the state is lost.
    tops: np.ndarray = np.empty(0)
    #: Whether it was solved for, or has lasted through a strict run.
    is_confirmed: bool = False


class RunHistory(NamedTuple):
    """What is kept of each run's earlier stretches."""

    #: For how many turns disturbances have been growing.
    turns: np.ndarray
    growth: np.ndarray
    highs: np.ndarray
    heights: np.ndarray
    #: [run, stretch, coordinate]: the log of the largest size, in the last few.
    sizes: np.ndarray

    @classmethod
    def empty(cls, runs: int, layout: RunLayout) -> "RunHistory":
        n, states = len(layout.units), len(layout.parts)
        shapes = (runs, n), (runs, 2, states), (runs, STRETCHES, n)
        return cls(np.zeros(runs), np.zeros(runs), *(np.full(each, np.nan) for each in shapes))


@dataclass(eq=False)
class StretchDiagnostics:
    """One stretch of many runs. The coordinate after those of `layout` is the disturbance's log."""

    layout: RunLayout
    starts: np.ndarray
    stretch: Stretches
    past: RunHistory

    def __post_init__(self) -> None:
        layout, stretch, self.n = self.layout, self.stretch, len(self.layout.units)
        self.lows, self.highs = self._plain(stretch.extremes).swapaxes(0, 1)
        self.change = self._plain(stretch.points) - self._plain(self.starts)
        self.growth = stretch.points[:, self.n] - self.starts[:, self.n]
        reach = np.maximum(np.abs(self.lows), np.abs(self.highs))
        self.sizes: np.ndarray = np.asarray(np.where(layout.is_log, self.highs, np.log(reach)))
        small = (self.sizes < _NEGLIGIBLE) & ~layout.is_signed
        #: Logarithms that may be falling for ever, and all that has no effect on the others.
        self.rare, self.idle = small & layout.is_log, small | small[:, layout.leaders]
        self.ranges: np.ndarray = np.asarray(np.where(self.idle, 0.0, self.highs - self.lows))
        counted = (stretch.counts > 0) & ~self.idle[:, layout.own]
        counts = np.where(counted, stretch.counts, np.iinfo(int).max)
        #: The state with the fewest peaks, and their number.
        self.slowest, self.turns = counts.argmin(axis=1), counts.min(axis=1) * counted.any(axis=1)

    def future(self) -> RunHistory:
        sizes = np.concatenate([self.past.sizes[:, 1:], self.sizes[:, None]], axis=1)
        turns = (self.past.turns + self.turns) * (self.growth > _CHAOTIC_BEFORE)
        return RunHistory(turns, self.growth, self.highs, self.stretch.heights, sizes)

    @cached_property
    def looks_chaotic(self) -> np.ndarray:
        grows = (self.growth > _CHAOTIC) & (self.past.growth > _CHAOTIC_BEFORE)
        return grows & (self.turns > 2 * MOST_TURNS) & self._is_stationary

    def outcomes(self, strict: np.ndarray, is_last: bool) -> np.ndarray:
        """Chaos and cycles may be transients. In `strict` runs they must last far longer."""
        layout, status = self.layout, self.stretch.status
        history = np.concatenate([self.past.sizes, self.sizes[:, None]], axis=1).swapaxes(0, 1)
        escaped = escapes(history) if is_last else (self.sizes > ESCAPED).any(axis=1)
        negative = ((self.lows < _NEGATIVE) & ~layout.is_log & ~layout.is_signed).any(axis=1)
        amplitudes, gains = self.ranges.max(axis=1), self.highs - self.past.highs
        fading = (gains < _RINGING * amplitudes[:, None]) | self.idle
        ringing = (amplitudes < _RINGING) & (self.turns > _FEWEST_TURNS) & fading.all(axis=1)
        uninvaded = (~self.rare | (self.change < _STILL)).all(axis=1)
        at_rest, moves = ((amplitudes < _STILL) | ringing) & uninvaded, amplitudes >= _RINGING
        lasted = (
            self.past.turns + self.turns >= np.where(strict, STRICT_TURNS, _CHAOS_TURNS)
        ) | is_last
        repeats = np.isfinite(self._returns[0]) & (
            ~strict | (self.turns > _STRICT_REPEATS) | is_last
        )
        verdicts = {
            Outcome.UNBOUNDED: (status == Status.UNBOUNDED) | (escaped & ~negative),
            Outcome.DROPPED: negative | (status == Status.NEGATIVE),
            Outcome.CYCLE: repeats & moves & (self.turns > 1),
            Outcome.APERIODIC: (self.looks_chaotic & lasted | self._on_torus) & moves
            | self._deepening,
            Outcome.REST: at_rest & ~self.is_stalled,
        }
        return np.select([*verdicts.values()], [*verdicts], Outcome.UNSETTLED)

    @cached_property
    def is_stalled(self) -> np.ndarray:
        """Its steps have shrunk to nothing, as at a pole."""
        moving = np.abs(self.change).max(axis=1) > 0
        return (self.stretch.status != Status.OK) | ~(moving | (self.stretch.durations > 0))

    @cached_property
    def alive(self) -> np.ndarray:
        periods, changes = self._returns
        falling = np.where(np.isfinite(periods)[:, None], changes < -1, self.change < -_STILL)
        falling &= ~(self._deepening[:, None] & (self.past.highs > _NEGLIGIBLE))
        # What has no logarithm is judged at the last peaks. If it is fed, the caller restores it.
        lately = np.maximum(
            self._plain(self._peaks[:, :, 0, POINT:]).max(axis=1), self._plain(self.stretch.points)
        )
        lost = np.where(self.layout.is_log, self.rare & falling, lately < np.exp(_NEGLIGIBLE))
        return ~(lost | lost[:, self.layout.leaders]) | self.layout.is_signed

    def fate(self, run: int, outcome: Outcome) -> Fate:
        stretch, alive, turns = self.stretch, self.alive[run], int(self.turns[run])
        extremes, end = stretch.extremes[run].copy(), stretch.points[run, : self.n + 1].copy()
        fate = Fate(outcome, tuple(alive.tolist()), extremes, end, turns)
        if outcome not in (Outcome.CYCLE, Outcome.APERIODIC):
            return fate
        duration, period = stretch.durations[run], self._returns[0][run]
        peaks = [
            each[:count] for each, count in zip(self._peaks[run], stretch.counts[run], strict=True)
        ]
        peaks = [each[each[:1, WHEN] - each[:, WHEN] < _ONCE * period] for each in peaks]
        places = np.vstack([end, *(each[:, POINT:] for each in peaks)])
        rarest = self._plain(places)[:, alive & self.layout.is_log].min(axis=1, initial=0.0)
        heights = tuple(each[:, HEIGHT].copy() for each in peaks)
        fate = fate._replace(point=places[rarest.argmax()].copy(), heights=heights)
        if outcome == Outcome.APERIODIC:
            exponent = self.growth[run] / duration if self.looks_chaotic[run] else 0.0
            return fate._replace(turns=int(self.past.turns[run]) + turns, exponent=exponent)
        tops = self.layout.heights_at(end)
        for state, each in enumerate(heights):
            # A state with more peaks in a period than are kept may have lost its highest.
            if len(each):
                tops[state] = each.max() if len(each) < stretch.peaks.shape[2] else np.nan
        counts = np.array([*map(len, heights)])[alive[self.layout.own]]
        turns = int(counts[counts > 0].min(initial=MOST_TURNS))
        return fate._replace(period=period, turns=turns, tops=self.layout.plain_tops(tops, alive))

    def _plain(self, points: np.ndarray) -> np.ndarray:
        return (points[..., : self.n] - self.layout.offsets) / self.layout.units

    @cached_property
    def _peaks(self) -> np.ndarray:
        """The newest first."""
        peaks, counts = self.stretch.peaks, self.stretch.counts
        slots = (counts[:, :, None] - 1 - np.arange(peaks.shape[2])) % peaks.shape[2]
        return peaks[
            np.arange(len(peaks))[:, None, None], np.arange(peaks.shape[1])[:, None], slots
        ]

    @cached_property
    def _returns(self) -> tuple[np.ndarray, np.ndarray]:
        """Each run's period, or infinity; and each coordinate's drift, in allowed errors.

        Every state's peaks are tried as a Poincaré section, since a flat peak is badly located.
        """
        periods, drifts = np.full(len(self.lows), np.inf), np.zeros(self.lows.shape)
        runs, states = np.nonzero(
            (self.stretch.counts > _FEWEST_TURNS) & self._is_undamped[:, None]
        )
        peaks = self._peaks[runs, states, : 3 * MOST_TURNS + 1]
        allowed = (
            _RETURN * np.maximum(self._amplitudes, _TROUGH_SHARE * self.ranges) * self.layout.units
        )
        since = peaks[:, :1] - peaks
        # A small density without a logarithm may be fading by less than that.
        fading = _FADING * np.abs(peaks[:, 0, POINT : POINT + self.n]) + _FADED * self.layout.units
        is_amount = ~self.layout.is_log & ~self.layout.is_signed
        allowed = np.where(is_amount, np.minimum(allowed[runs], fading), allowed[runs])
        changes = since[:, :, POINT : POINT + self.n] / allowed[:, None]
        misses = np.where(self.idle[runs, None], changes * self.rare[runs, None], np.abs(changes))
        seen = np.arange(peaks.shape[1]) < self.stretch.counts[runs, states, None]
        feigned = (since[:, :, -1] * seen).max(axis=1, keepdims=True) > _FEIGNED
        returned = (misses < 1).all(axis=2) & ((since[:, :, -1] < _SHIFT) | feigned)
        spreads = (
            np.abs(since[:, :, HEIGHT] * seen).max(axis=1)
            / self.layout.units[self.layout.own[states]]
        )
        for lag in range(MOST_TURNS, 0, -1):
            repeats = (returned | ~seen)[:, ::lag].all(axis=1) & seen[:, 2 * lag]
            # Equal peaks that return only after many are those of a torus with no coupling to lock.
            repeats &= (lag < 3) | (spreads > _RETURN * self._amplitudes[runs, 0])
            for k in np.flatnonzero(repeats):
                if since[k, lag, WHEN] < periods[runs[k]]:
                    periods[runs[k]] = since[k, lag, WHEN]
                    drifts[runs[k]] = changes[k, ::lag][seen[k, ::lag]][-1]
        return periods, drifts

    @cached_property
    def _is_undamped(self) -> np.ndarray:
        """Whether the last peaks reach the highest, so that the stretch's range is still theirs."""
        stretch, own = self.stretch, self.layout.own
        recent = np.arange(3 * MOST_TURNS + 1) < stretch.counts[:, :, None]
        last = np.where(recent, self._peaks[:, :, : recent.shape[2], HEIGHT], -np.inf).max(axis=2)
        fall = (stretch.heights[:, 1] - last) / self.layout.units[own]
        damped = (fall > _DAMPED * self._amplitudes) & ~self.idle[:, own]
        # A state with many peaks to a turn may have none of its highest among the last.
        return ~(damped & (stretch.counts <= 3 * self.turns[:, None])).any(axis=1)

    @cached_property
    def _amplitudes(self) -> np.ndarray:
        return np.minimum(self.ranges.max(axis=1, keepdims=True), 1.0)

    @cached_property
    def _is_stationary(self) -> np.ndarray:
        """Whether every species either keeps its maximum or is on its way out."""
        gain = self.highs - self.past.highs
        steady = np.abs(gain) < _STATIONARY * np.where(self.layout.is_log, 1.0, self.ranges)
        leaving = self.rare & (gain < 0) & (self.change < 0)
        return (steady | leaving | (self.idle & ~self.rare) | (np.abs(gain) < _STILL)).all(axis=1)

    @cached_property
    def _on_torus(self) -> np.ndarray:
        """Whether the peaks fill the same interval as before, so that they are not converging."""
        runs = np.arange(len(self.lows))
        now, before = (each.heights[runs, :, self.slowest] for each in (self.stretch, self.past))
        least = _RETURN * self._amplitudes[:, 0] * self.layout.units[self.layout.own[self.slowest]]
        same = np.abs(now - before).max(axis=1) < _SAME_SPREAD * (now[:, 1] - now[:, 0]) + least
        shifts = np.where(self.idle, 0.0, np.abs(self.highs - self.past.highs))
        same &= (shifts < _SAME_SPREAD * self._amplitudes).all(axis=1)
        neutral = self.growth < _CHAOTIC
        return same & neutral & (self.turns > _TORUS_TURNS) & self._is_stationary

    @cached_property
    def _deepening(self) -> np.ndarray:
        risen = self._plain(self.stretch.points) > self.lows / 2
        return (self.layout.is_log & (self.lows < _BOTTOMLESS) & risen).any(axis=1)
