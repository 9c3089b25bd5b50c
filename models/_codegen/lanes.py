"""Machine code that evaluates nodes of the expression graph for many cells at once."""

from collections.abc import Sequence

import numpy as np

from bifur.models._codegen.graph import Graph
from bifur.models._codegen.instructions import VectorCode
from bifur.models._codegen.llvm import SIGNATURE, build_engine, write_body

#: Two AVX2 registers a value: enough independent work to hide latency, with few spills.
BLOCK = 8


class LaneFunction:
    """`void f(double* x, double* p, double* unused, double* out)`, valid while this object lives.

    Each array has a row for each state, parameter or output, and a column (a lane) for each cell.
    No lane affects another. `quick` trades accuracy in exp and log, down to 1e-8, for speed.
    A `tentative` one may give NaN at a zero, and does not write outputs that are always zero.
    """

    def __init__(
        self,
        graph: Graph,
        outputs: Sequence[int],
        lanes: int,
        *,
        quick: bool = False,
        tentative: bool = False,
    ) -> None:
        self.size, self.lanes = len(outputs), lanes
        code = VectorCode(min(lanes, BLOCK), quick, tentative)
        write_body(code, graph, outputs, lanes, zeros=not tentative)
        self._engine = build_engine(_loop_over_blocks(code, lanes), host_features=True)
        self.address: int = self._engine.get_function_address("f")

    def __call__(self, states: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        x, p = (np.ascontiguousarray(each, float) for each in (states, parameters))
        out = np.empty((self.size, self.lanes))
        SIGNATURE(self.address)(x.ctypes.data, p.ctypes.data, None, out.ctypes.data)
        return out


def _loop_over_blocks(code: VectorCode, lanes: int) -> str:
    arrays = ("%x", "%p", "%out")
    return "\n".join(
        [
            *sorted(code.declarations),
            "define void @f(ptr noalias %x.all, ptr noalias %p.all, ptr %v, ptr noalias %out.all)",
            "nounwind {",
            "entry:",
            "br label %block",
            "block:",
            "%lane = phi i64 [0, %entry], [%next, %block]",
            *(f"{each} = getelementptr double, ptr {each}.all, i64 %lane" for each in arrays),
            *code.lines,
            f"%next = add i64 %lane, {code.width}",
            f"%more = icmp ult i64 %next, {lanes}",
            "br i1 %more, label %block, label %done",
            "done:",
            "ret void",
            "}",
        ]
    )
