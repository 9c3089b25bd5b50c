"""What PyDSTool 0.91.0 needs in order to import on today's Python, numpy and scipy.

It alters those libraries for the whole process, so it must never run in a user's.
"""

import builtins
import importlib
import sys
import types
from typing import Any, NoReturn

import numpy as np
import scipy
import scipy.special

_NUMPY_NAMES = {
    "Inf": np.inf, "NaN": np.nan, "int": int, "float": float, "complex": complex, "int0": np.intp,
    "float_": np.float64, "complex_": np.complex128, "mat": np.asmatrix, "product": np.prod,
    "alltrue": np.all, "sometrue": np.any,
}  # fmt: skip
#: Modules, and names in them, that PyDSTool imports and PyCont never calls.
_UNUSED_MODULES = {
    "distutils": (),
    "distutils.util": ("get_platform",),
    "distutils.sysconfig": ("get_python_inc",),
    "distutils.core": ("setup", "Extension"),
    "numpy.distutils": (),
    "numpy.distutils.misc_util": (),
    "numpy.distutils.core": ("setup", "Extension"),
    "parser": ("expr",),
    "symbol": (),
}
_UNUSED_SPECIAL = ("btdtr", "btdtri", "lpn", "lpmn", "sph_harm")


def import_pydstool() -> Any:
    _supply(np, _NUMPY_NAMES)
    _supply(scipy, {"polyfit": np.polyfit, "sign": np.sign, "mod": np.mod, "who": _unavailable})
    _supply(scipy.special, dict.fromkeys(_UNUSED_SPECIAL, _unavailable))
    for name, members in _UNUSED_MODULES.items():
        sys.modules[name] = module = types.ModuleType(name)
        _supply(module, dict.fromkeys(members, _unavailable))
        parent, _, child = name.rpartition(".")
        if parent:
            setattr(sys.modules[parent], child, module)
    _supply(sys.modules["parser"], {"STType": type("STType", (), {})})
    _supply(sys.modules["symbol"], {"sym_name": {}})
    # PyDSTool does without matplotlib, which is slow to import and writes a font cache.
    sys.modules["matplotlib"] = None  # type: ignore[assignment]
    pydstool = importlib.import_module("PyDSTool")
    _share_locals(sys.modules["PyDSTool.Generator.ODEsystem"])
    return pydstool


def _supply(module: types.ModuleType, names: dict[str, Any]) -> None:
    for name, value in names.items():
        vars(module).setdefault(name, value)


def _share_locals(module: types.ModuleType) -> None:
    """Since Python 3.13, what `exec` defines no longer shows in a later `locals()`."""
    shared: dict[str, Any] = {}

    def execute(code: str) -> None:
        builtins.exec(code, vars(module), shared)

    _supply(module, {"exec": execute, "locals": lambda: shared})


def _unavailable(*arguments: Any, **keywords: Any) -> NoReturn:
    raise NotImplementedError("this part of PyDSTool does not run on current libraries")
