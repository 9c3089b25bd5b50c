"""A first reading of a model, without sympy, so that a command tells a slip at once.

It refuses only what the full reading would, in the same words, and leaves all doubts to that.
"""

import warnings
from pathlib import Path
from typing import NamedTuple

from bifur.models._errors import InputError, unknown_name
from bifur.models._formulas.equations import declare_equations
from bifur.models._formulas.names import PI, Names, not_a_number
from bifur.models._lookup import CATALOGUE_NAMES, MAX_MODEL_BYTES, file_of, is_ode
from bifur.models._sources.ode_declarations import declarations
from bifur.models._sources.ode_lines import statements
from bifur.models._sources.tables import declare_tables, locator, shown, tables_of
from bifur.models._sources.text import decode, one_line, read_bytes
from bifur.models._sources.toml import load_toml

#: A text with more characters takes longer to read twice than sympy does to import.
_LONGEST = 50_000


class Outline(NamedTuple):
    """`parameters` is empty where they are not known."""

    parameters: list[str]
    lacks_window: bool = False

    def check(self, name: str) -> None:
        """Refuse a parameter that the model surely does not have."""
        is_sure = self.parameters and all(map(_is_plain, [name, *self.parameters]))
        if is_sure and name not in self.parameters:
            raise unknown_name("parameter", name, self.parameters)


def outline_of(name: str) -> Outline:
    if (path := file_of(name)) is None:
        return Outline(CATALOGUE_NAMES[name].split())
    try:
        return _read(path.expanduser())
    except InputError as error:
        raise InputError(one_line(str(error))) from None


def _read(path: Path) -> Outline:
    if not path.is_file():  # a pipe can be read only once
        return Outline([])
    text, guessed = decode(read_bytes(path, MAX_MODEL_BYTES), path.name)
    if guessed or len(text) > _LONGEST:
        return Outline([])
    return (_of_ode if is_ode(path, text) else _of_toml)(text, path.name)


def _of_toml(text: str, origin: str) -> Outline:
    tables, names, locate = (
        tables_of(load_toml(text, origin), origin),
        Names(),
        locator(text, origin),
    )
    definitions = declare_equations(names, *declare_tables(tables, names, str, locate, origin))
    for formula in (*definitions, *names.clock.formulas.values()):
        names.check(formula)
    for key, value in tables["parameters"].items():
        if isinstance(value, str) and _is_plain(value) and value not in PI:
            where = f"{locate('parameters', key)}, in [parameters] {shown(key)}"
            raise InputError(f"{where}: {not_a_number(value)}")
    return Outline([*tables["parameters"]], not tables["window"])


def _of_ode(text: str, origin: str) -> Outline:
    with warnings.catch_warnings(action="ignore"):  # the full reading gives the notes
        found = declarations(statements(text, origin))
    names, has_remarks = Names(), "bifur" in text.lower()
    names.xppaut = True
    values = [(name, where) for name, _, where in found.parameters]
    for name, where in (
        *((name, formula.where) for name, formula in found.states),
        *values,
        *((name, formula.where) for name, formula in found.definitions),
    ):
        names.declare(name, name, where)
    names.clock = names.clock._replace(formulas=dict(found.states))
    for _, formula in () if found.unusable else found.states:
        names.check(formula)
    is_plain = bool(found.states) and not has_remarks  # remarks may rename, and give a window
    return Outline([name for name, _ in values if is_plain], is_plain)


def _is_plain(name: str) -> bool:
    """Other names have several spellings."""
    return name.isascii() and name.isidentifier()
