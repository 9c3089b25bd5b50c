"""Bifurcation analysis for ecologists: equations in, the whole labelled diagram out.

`__init__.pyi` lists the public names. Each is imported on first use, to start quickly.
"""

import importlib as _importlib
import os as _os
import re as _re

__version__ = "0.2.0"

_here = _os.path.dirname(__file__)
if not _os.path.isdir(_os.path.join(_here, "models")):
    # In a checkout, models/ and continuation/ lie beside this folder instead of inside it.
    __path__.append(_os.path.dirname(_here))

with open(_os.path.join(_here, "__init__.pyi"), encoding="utf-8") as _stub:
    _lines = _re.findall(r"^from (\S+) import (\w+) as", _stub.read(), _re.MULTILINE)
_HOME = {name: module for module, name in _lines}
__all__ = sorted(_HOME)


def __getattr__(name: str) -> object:
    if name not in _HOME:
        raise AttributeError(f"module 'bifur' has no attribute {name!r}")
    value = getattr(_importlib.import_module(_HOME[name]), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
