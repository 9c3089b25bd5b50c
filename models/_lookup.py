"""Whether a name means a model at all. This needs no sympy, so a typing error is told at once."""

import os
from pathlib import Path

from bifur.models._errors import InputError, unknown_name

#: The keys of the catalogue's BUILDERS.
CATALOGUE_NAMES = (
    "rosenzweig-macarthur",
    *(f"inducible-{kind}" for kind in ("pre-encounter", "post-encounter", "post-consumption")),
    *(f"response-f{number}" for number in ("2", "3", "4", "4b", "5a", "5b", "6", "7")),
    *(f"web-{number}" for number in range(1, 11)),
    *(f"bitrophic-{kind}" for kind in ("genetic", "plastic")),
    *(f"two-predators-{case}" for case in ("1a", "1b", "2a", "2b", "3", "4", "5a", "5b")),
    "chemostat",
    *(f"exchange-{rule}" for rule in ("diffusive", "avoidant", "fitness")),
    "ricker",
    "host-parasitoid",
    "seasonal-measles",
    "seasonal-predator-prey",
    "stoichiometric-grazer",
    "juvenile-adult-biomass",
)


def file_of(name: str | os.PathLike[str]) -> Path | None:
    """The file that a model's name stands for, or None if it is in the catalogue."""
    if isinstance(name, str) and name in CATALOGUE_NAMES:
        return None
    path = Path(name)
    if isinstance(name, str) and not (path.suffix or len(path.parts) > 1 or os.path.exists(path)):
        raise unknown_name("model", name, CATALOGUE_NAMES)
    try:
        os.stat(os.path.expanduser(path))
    except FileNotFoundError:
        raise InputError(f"there is no file {path}; check the name and the folder") from None
    except OSError:
        pass  # the reader says why
    return path
