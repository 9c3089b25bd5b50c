"""Bisecting a window of parameters into boxes, until each is proved or the time is up."""

import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from bifur.continuation._proof import affine, search
from bifur.continuation._proof import tapes as tp
from bifur.continuation._proof.krawczyk import Scratch
from bifur.continuation._proof.search import ENDS, FACE, STABLE, STANDING
from bifur.continuation._proof.tapes import AXES, Tapes

#: For each equilibrium, its face and whether it is stable.
Census = tuple[tuple[int, bool], ...]
#: Cells that may stay open on a face, for each of its states: in a box, and at a point in turn.
_FEWEST_CELLS, _MOST_CELLS, _CELLS_AT_A_POINT = 8, 32, (16, 256, 8192)
#: If less than this share of so many boxes is proved, more cells are allowed.
_STALLED, _MANY = 0.1, 500
#: A task is sized to take this long, so that threads share the work and Ctrl-C is heard.
_TASK_SECONDS = 0.05
#: One axis is halved at most this many times more than the other, and at most this often.
_MOST_SKEW, _DEEPEST = 7, 36
#: After so many halvings in vain the blame may be misplaced, and only this skew is allowed.
_PATIENCE, _WARY_SKEW = 2, 4
#: The blame of an axis whose range reaches zero; it decides where nothing else is blamed.
_BLAME_OF_WIDTH = 0.05
#: Work ends if the pending boxes fill this much memory, or are this multiple of those allowed.
_MOST_BYTES, _MOST_PENDING = 200_000_000, 4


class Boxes(NamedTuple):
    """Boxes of parameters, with their `ends` by axis and how often each axis was halved.

    `in_vain` counts the latest halvings that proved neither half. `spans` are the rows of `cells`
    that hold each box's equilibria.
    """

    ends: np.ndarray
    halvings: np.ndarray
    in_vain: np.ndarray
    spans: np.ndarray
    cells: np.ndarray

    def take(self, which: np.ndarray | slice) -> "Boxes":
        return Boxes._make([*(column[which] for column in self[:-1]), self.cells])

    def compact(self) -> "Boxes":
        """Without the cells of other boxes."""
        marks = [np.bincount(each, minlength=len(self.cells) + 1) for each in self.spans.T]
        is_used = np.cumsum(marks[0] - marks[1])[:-1] > 0
        rows = np.append(0, np.cumsum(is_used))
        return self._replace(spans=rows[self.spans], cells=self.cells[is_used])

    @property
    def shares(self) -> np.ndarray:
        return 0.5 ** self.halvings.sum(axis=1)

    def are_proved(self) -> np.ndarray:
        undecided = np.append(0, np.cumsum(self.cells[:, STANDING] < STABLE))
        return undecided[self.spans[:, 0]] == undecided[self.spans[:, 1]]

    def censuses(self) -> list[Census]:
        faces, stable = self.cells[:, FACE].astype(int), self.cells[:, STANDING] == STABLE
        return [
            tuple(sorted(zip(faces[a:b].tolist(), stable[a:b].tolist(), strict=True)))
            for a, b in self.spans.tolist()
        ]


def unexplored(tapes: Tapes, window: np.ndarray) -> Boxes:
    """One box, in which every face is one open cell."""
    count = len(tapes.faces)
    cells = np.zeros((count, ENDS + 2 * (tapes.states.shape[1] - AXES)))
    cells[:, FACE] = range(count)
    cells[:, ENDS:] = tapes.states[:, AXES:, : tp.SMALL].reshape(cells[:, ENDS:].shape)
    ends = np.array(window, float).reshape(1, AXES, 2)
    return Boxes(ends, np.zeros((1, AXES), int), np.zeros(1, int), np.array([[0, count]]), cells)


def refined(tapes: Tapes, boxes: Boxes, most: int) -> tuple[Boxes, np.ndarray]:
    """The same boxes with better cells, and the blame of each axis for what stays undecided."""
    count, width = len(boxes.ends), boxes.cells.shape[1]
    lengths = boxes.spans[:, 1] - boxes.spans[:, 0]
    queue = np.empty((max(most * (width - ENDS) // 2, lengths.max(initial=0)) + 2, width))
    scratch, ends, blames = scratch_for(tapes), np.zeros(count, np.int64), np.zeros((count, AXES))
    roots = np.zeros((search.MOST_ROOTS, 2, *scratch.tube.shape))
    parts: list[np.ndarray] = []
    done, written, room = 0, 0, 2 * (lengths.sum() + len(queue) + search.MOST_ROOTS)
    while not parts or done < count:
        book = search.Ledger(
            queue, roots, np.zeros(2, np.int64), np.empty((room, width)), np.zeros((2, AXES))
        )
        rest = boxes.take(slice(done, None))
        more = search.advance(
            tapes,
            scratch,
            book,
            rest.ends,
            rest.spans,
            rest.cells,
            most,
            ends[done:],
            blames[done:],
        )
        parts.append(book.cells[: ends[done + more - 1] if more else 0])
        ends[done : done + more] += written
        done, written, room = done + more, written + len(parts[-1]), 2 * room
    spans = np.column_stack([np.append(0, ends)[:-1], ends])
    return boxes._replace(spans=spans, cells=np.concatenate(parts)), blames


def at_point(tapes: Tapes, values: Sequence[float], *, thorough: bool) -> np.ndarray:
    """The cells at one value of the axes. After one face resists, the rest get one try."""
    whole, parts = unexplored(tapes, np.column_stack([values, values])), []
    rounds = _CELLS_AT_A_POINT[: None if thorough else -1]
    for k in range(len(whole.cells)):
        face = whole._replace(spans=np.array([[k, k + 1]]))
        for most in rounds:
            face = refined(tapes, face, most)[0]
            if face.are_proved()[0]:
                break
        else:
            rounds = rounds[:1]
        parts.append(face.cells)
    return np.vstack([whole.cells[:0], *parts])


def scratch_for(tapes: Tapes) -> Scratch:
    variables = tapes.states.shape[1]
    longest = (tapes.programs[..., tp.STOP] - tapes.programs[..., tp.START]).max(initial=0)
    tubes = ("tube", "image", "kept", "trial", "wide")
    return Scratch(
        ranges=np.zeros((longest + 2, 2)),
        narrowed=np.zeros(longest, bool),
        forms=np.zeros((longest + 1, affine.STATES + variables - AXES)),
        inverse=np.zeros((variables, variables)),
        matrix=np.zeros((variables + 1, variables)),
        pivots=np.zeros(variables, np.int64),
        box=np.zeros((variables, 2)),
        hull=np.zeros((variables, 2)),
        **{name: np.zeros((variables, affine.STATES)) for name in tubes},
    )


class Paving:
    """The `proved` boxes so far, and those that are `pending`; together they tile the window.

    A `logarithmic` axis is halved, and its share measured, as it is drawn.
    """

    def __init__(self, tapes: Tapes, window: np.ndarray, logarithmic: Sequence[bool]) -> None:
        self._tapes, self._logarithmic = tapes, np.array(logarithmic)
        self.pending = unexplored(tapes, window)
        self.proved: list[np.ndarray] = []
        self.censuses: list[Census] = []
        self.share = 0.0
        self._seconds_a_box, self._cells = _TASK_SECONDS, _FEWEST_CELLS
        # No box at all: the engine is loaded, or compiled, before anyone starts a clock.
        refined(tapes, self.pending.take(slice(0)), self._cells)

    def deepen(
        self,
        pool: ThreadPoolExecutor,
        chosen: np.ndarray | None,
        deadline: float,
        most_boxes: int,
        tick: Callable[[], None],
    ) -> bool:
        """Try the `chosen` pending boxes (by default all), and halve those that stay undecided.

        Gives whether there was any to try, and time and room for all of them.
        """

        def task(boxes: Boxes) -> tuple[Boxes, np.ndarray | None, float]:
            started = time.monotonic()
            if started > deadline or len(self.censuses) >= most_boxes:
                return boxes, None, 0.0
            return *refined(self._tapes, boxes, self._cells), time.monotonic() - started

        is_due = self.pending.halvings.max(axis=1) < _DEEPEST
        is_due &= True if chosen is None else chosen
        due, rest = self.pending.take(is_due), self.pending.take(~is_due)
        count, size = len(due.ends), 2 * math.ceil(_TASK_SECONDS / self._seconds_a_box / 2)
        if not 0 < count < _MOST_PENDING * most_boxes or due.cells.nbytes > _MOST_BYTES:
            return False
        tasks = [due.take(slice(k, k + size)) for k in range(0, count, size)]
        left, seconds, is_whole, before = [rest.compact()], 0.0, True, len(self.censuses)
        for boxes, blames, took in pool.map(task, tasks):
            if blames is None:
                left, is_whole = [*left, boxes.compact()], False
                continue
            is_proved, seconds = boxes.are_proved(), seconds + took
            proved = boxes.take(is_proved)
            self.proved.append(proved.ends)
            self.censuses += proved.censuses()
            self.share += float(proved.shares.sum())
            # The two halves of a box are neighbours.
            has_helped = is_proved[np.minimum(np.arange(len(is_proved)) ^ 1, len(is_proved) - 1)]
            boxes = boxes._replace(in_vain=np.where(has_helped, 0, boxes.in_vain + 1))
            left.append(self._halved(boxes.take(~is_proved).compact(), blames[~is_proved]))
            tick()
        self._seconds_a_box = max(seconds / count, self._seconds_a_box / 2)
        is_stalled = count > _MANY and len(self.censuses) - before < _STALLED * count
        cells = 2 * self._cells if is_stalled else self._cells // 2
        self.pending, self._cells = _joined(left), min(max(cells, _FEWEST_CELLS), _MOST_CELLS)
        return is_whole

    def _halved(self, boxes: Boxes, blames: np.ndarray) -> Boxes:
        low, high = boxes.ends[..., 0], boxes.ends[..., 1]
        blames = blames + _BLAME_OF_WIDTH * (high - low) / (np.abs(low) + np.abs(high))
        skew = boxes.halvings[:, 0] - boxes.halvings[:, 1]
        is_trusted = np.abs(skew) < np.where(boxes.in_vain > _PATIENCE, _WARY_SKEW, _MOST_SKEW)
        axis = np.where(is_trusted, blames[:, 1] > blames[:, 0], skew > 0)
        geometric = np.sqrt(np.abs(low)) * np.sqrt(np.abs(high))
        middle = np.clip(np.where(self._logarithmic, geometric, (low + high) / 2), low, high)
        rows, axis = np.arange(len(axis)), axis.astype(int)
        halves = boxes.take(np.repeat(rows, 2))
        for side in (0, 1):
            halves.ends[2 * rows + side, axis, 1 - side] = middle[rows, axis]
            halves.halvings[2 * rows + side, axis] += 1
        return halves


def _joined(parts: Sequence[Boxes]) -> Boxes:
    offsets = np.cumsum([0, *(len(part.cells) for part in parts)])
    shifted = [part._replace(spans=part.spans + offsets[k]) for k, part in enumerate(parts)]
    return Boxes(*map(np.concatenate, zip(*shifted, strict=True)))
