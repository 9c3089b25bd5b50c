"""Turn nodes of the expression graph into machine code, in milliseconds, through llvmlite."""

import ctypes
import threading
from collections.abc import Callable, Hashable, Sequence
from functools import cache
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from bifur.models._codegen.graph import Graph
from bifur.models._codegen.instructions import Code, VectorCode
from bifur.models._codegen.operations import Operation

SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 4)
_ARRAYS = {"state": "%x", "param": "%p", "direction": "%v"}
#: Beyond this many lines LLVM's register allocator costs more time than it ever saves.
_LONGEST_OPTIMISED = 4000
#: With more zeros than this, as in a large web's Jacobian, all outputs are cleared at once.
_SPARSE = 64
_LOCK = threading.Lock()
#: Calls f on each of at least one row. It is given their count, and their lengths.
_OVER_ROWS = """
define void @rows(ptr %f, ptr %x, ptr %p, ptr %out, i64 %count, i64 %xs, i64 %ps, i64 %outs) {
entry:
  br label %row
row:
  %k = phi i64 [0, %entry], [%next, %row]
  %x.at = mul i64 %k, %xs
  %p.at = mul i64 %k, %ps
  %out.at = mul i64 %k, %outs
  %x.k = getelementptr double, ptr %x, i64 %x.at
  %p.k = getelementptr double, ptr %p, i64 %p.at
  %out.k = getelementptr double, ptr %out, i64 %out.at
  call void %f(ptr %x.k, ptr %p.k, ptr %p.k, ptr %out.k)
  %next = add i64 %k, 1
  %more = icmp ult i64 %next, %count
  br i1 %more, label %row, label %done
done:
  ret void
}"""
_ROWS_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 4, *[ctypes.c_int64] * 4)


class MachineFunction:
    """`void f(double* x, double* p, double* v, double* out)`, valid while this object lives.

    x is the state, p the parameters and v a direction, where the function takes one. Without
    `zeros` it leaves the outputs that are always zero as they are.
    """

    def __init__(self, graph: Graph, outputs: Sequence[int], *, zeros: bool = True) -> None:
        code = Code()
        write_body(code, graph, outputs, zeros=zeros)
        header = "define void @f(ptr %x, ptr %p, ptr %v, ptr noalias %out) nounwind {"
        source = "\n".join([*sorted(code.declarations), header, *code.lines, "ret void", "}"])
        self._load(source, len(outputs), optimise=len(code.lines) < _LONGEST_OPTIMISED)

    def _load(self, source: str, size: int, *, optimise: bool) -> None:
        self.size, self._engine = size, build_engine(source, optimise=optimise)
        self.address: int = self._engine.get_function_address("f")
        self._call = SIGNATURE(self.address)
        self._output = ctypes.c_double * max(self.size, 1)

    def __call__(self, state: Any, parameters: Any, direction: Any = ()) -> np.ndarray:
        # Copying to bytes is several times quicker than asking numpy for an address.
        x, p = np.asarray(state, float).tobytes(), np.asarray(parameters, float).tobytes()
        out = self._output()
        self._call(x, p, np.asarray(direction, float).tobytes(), out)
        return np.frombuffer(memoryview(out), count=self.size)

    def rows(self, states: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        """The outputs for each row of states, with its row of parameters or with one for all."""
        x, p = np.asarray(states, float), np.asarray(parameters, float)
        if p.ndim == 2 and len(p) != len(x):
            raise ValueError("each row of states needs one of parameters")
        out = np.zeros((len(x), self.size))
        if len(x):
            lengths = x.shape[1], p.shape[1] if p.ndim == 2 else 0, self.size
            _over_rows()[1](self.address, x.tobytes(), p.tobytes(), out.ctypes, len(x), *lengths)
        return out


@cache
def _over_rows() -> tuple[Any, Callable[..., None]]:
    engine = build_engine(_OVER_ROWS, optimise=False)
    return engine, _ROWS_SIGNATURE(engine.get_function_address("rows"))


def build_engine(source: str, *, optimise: bool = True, host_features: bool = False) -> Any:
    """Compile LLVM text. The code lives as long as the engine that is returned."""
    with _LOCK:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        machine = llvm.Target.from_default_triple().create_target_machine(
            cpu=llvm.get_host_cpu_name() if host_features else "",
            features=llvm.get_host_cpu_features().flatten() if host_features else "",
            opt=1 if optimise else 0,
            jit=True,
        )
        module = llvm.parse_assembly(source)
        engine = llvm.create_mcjit_compiler(module, machine)
        engine.finalize_object()
        return engine


def write_body(
    code: Code, graph: Graph, outputs: Sequence[int], stride: int = 1, zeros: bool = True
) -> None:
    """Instructions that read %x, %p and %v and fill %out, whose entries are `stride` apart."""
    rows: dict[int, list[int]] = {}
    powers: dict[Hashable, str] = {}
    for row, node in enumerate(outputs):
        rows.setdefault(node, []).append(row)
    is_sparse = len(rows.get(graph.zero, ())) > _SPARSE
    if not zeros:
        rows.pop(graph.zero, None)
    elif is_sparse and stride == 1 and not isinstance(code, VectorCode):
        del rows[graph.zero]
        code.declarations.add("declare void @llvm.memset.p0.i64(ptr, i8, i64, i1)")
        size = 8 * len(outputs)
        code.lines.append(f"call void @llvm.memset.p0.i64(ptr %out, i8 0, i64 {size}, i1 false)")

    def address(array: str, row: int) -> str:
        return code.emit(f"getelementptr double, ptr {array}, i64 {row * stride}")

    def stored(node: int, name: str) -> str:
        # Storing at once frees the register.
        for row in rows.get(node, ()):
            code.lines.append(f"store {code.real} {name}, ptr {address('%out', row)}, align 8")
        return name

    def leaf(node: int, kind: str, content: Any) -> str:
        if kind == "const":
            return stored(node, code.text(content))
        at = address(_ARRAYS[kind], content)
        return stored(node, code.emit(f"load {code.real}, ptr {at}, align 8"))

    def apply(node: int, operation: Operation, *operands: str) -> str:
        form = (isinstance(code, VectorCode) and operation.vector) or operation.machine
        if form:
            return stored(node, form(code, *operands))
        if operation.name != "pow":
            return stored(node, code.library(operation.name, *operands))
        own, above = _power_keys(graph, node)
        a, b = operands
        powers[own] = code.power(a, b, powers.get(above))
        return stored(node, powers[own])

    graph.fold(graph.needed(outputs), leaf, apply)


def _power_keys(graph: Graph, node: int) -> tuple[Hashable, Hashable]:
    """Keys for a^b and for a^(b + 1), from which a derivative makes it."""
    _, base, exponent = graph.nodes[node]
    if (value := graph.value(exponent)) is not None:
        return (base, "value less one", value - 1), (base, "value less one", value)
    op, left, right = graph.nodes[exponent]
    return (base, exponent), (base, left if (op, right) == ("sub", graph.one) else None)
