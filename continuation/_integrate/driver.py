"""Drive the compiled solver through one run from Python, and read its dense output."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bifur.continuation._integrate import single
from bifur.continuation._integrate.rosenbrock import new_stages
from bifur.continuation._integrate.solver import (
    DENSE_TERMS,
    LARGEST_LOG,
    STEP,
    TIME,
    Program,
    Status,
    coordinates_and_rates,
    workspace_rows,
)

#: Few enough that Ctrl-C and the progress bar are prompt.
_STEPS_PER_CALL = 8192
#: A state beyond this would soon overflow in a product.
_LARGEST = 1e148
#: A logarithm may err by one more tolerance for each thousand e-folds, and a signed state by the
#: tolerance of a thousandth of its greatest size.
_SLACK = 1e-3
#: A density below this is negative, and not a zero with rounding.
_NEGATIVE = -1e-300


def new_program(
    addresses: tuple[int, int, int],
    kinds: Sequence[str],
    parts: np.ndarray,
    *,
    series: int,
    inputs: int,
    floor: float,
    tolerance: float,
    max_steps: int,
    guards: int = 0,
) -> Program:
    """`kinds` says what each coordinate is, and `floor` is the least size that is resolved."""
    # The columns are RELATIVE, ABSOLUTE, MEMORY, LOWEST and HIGHEST.
    controls = {
        "logarithm": (_SLACK, 1.0, 0.0, -math.inf, LARGEST_LOG),
        "density": (1.0, floor, 0.0, _NEGATIVE, _LARGEST),
        "signed": (1.0, floor, _SLACK, -_LARGEST, _LARGEST),
        "clock": (1.0, floor, 0.0, -math.inf, math.inf),
        # A Lyapunov exponent needs few digits, so these two should not set the step.
        "tangent": (10.0, floor, 0.0, -math.inf, math.inf),
        "stretching": (0.0, 100.0, 0.0, -math.inf, math.inf),
    }
    control = np.array([controls[kind] for kind in kinds])
    sizes = len(kinds), series, guards, inputs
    return Program(*addresses, *sizes, tolerance, max_steps, control, parts)


def evaluate_rows(address: int, size: int, parameters: np.ndarray) -> np.ndarray:
    """The `size` values of a function of the parameters alone, for each row of them."""
    flat = np.ascontiguousarray(parameters).reshape(math.prod(parameters.shape[:-1]), -1)
    out = np.empty((len(flat), size))
    single.apply_to_rows(address, flat, out)
    return out.reshape(*parameters.shape[:-1], size)


class DenseOutput(NamedTuple):
    """Consecutive steps: each record is a time, a length and the coordinates' polynomials."""

    records: np.ndarray
    end: float

    @property
    def starts(self) -> np.ndarray:
        return self.records[:, 0]

    def at(self, times: np.ndarray) -> np.ndarray:
        """A row of coordinates for each time."""
        records = self.records[np.searchsorted(self.starts, times, "right") - 1]
        fractions = np.minimum((times - records[:, 0]) / records[:, 1], 1.0)
        terms = records[:, 2:].reshape(len(times), -1, DENSE_TERMS)
        return np.polyval(terms.T[::-1], fractions).T


class Integration:
    """One run from time 0, which may be given other inputs on its way."""

    def __init__(self, program: Program, start: np.ndarray) -> None:
        self.program, self.status, self._start = program, Status.OK, start
        self._workspace, self._mode = np.zeros(workspace_rows(program)), np.zeros(single.MODE_SIZE)
        self._stages = new_stages(program.size)

    @property
    def time(self) -> float:
        return float(self._workspace[TIME])

    def towards(self, stop: float, inputs: np.ndarray) -> DenseOutput:
        """Take some steps, which need not reach `stop`. Look at `status` afterwards."""
        records = np.empty((_STEPS_PER_CALL, 2 + DENSE_TERMS * self.program.size))
        memory = self._workspace, self._stages, self._mode
        count, status = single.record_steps(
            self.program, *memory, self._start, inputs, stop, records
        )
        self.status = Status(status)
        return DenseOutput(records[:count].copy(), self.time)

    def failure(self) -> tuple[int, float]:
        """The coordinate that ended the run, and when."""
        u, rates = coordinates_and_rates(self.program, self._workspace)
        if self.status == Status.NOT_FINITE:
            return int(
                np.argmax(np.nan_to_num(np.abs(rates), nan=np.inf, posinf=np.inf))
            ), self.time
        culprit = int(self._mode[single.CULPRIT])
        if self.status != Status.NEGATIVE:
            return culprit, self.time
        to_zero = abs(u[culprit] / (rates[culprit] or 1.0))
        return culprit, self.time + min(to_zero, self._workspace[STEP])
