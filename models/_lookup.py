"""What a model's name stands for, and a catalogue model's parameters. It needs no sympy."""

import os
import re
from pathlib import Path

from bifur.models._errors import unknown_name
from bifur.models._sources.text import MEGABYTE, check_exists

MAX_MODEL_BYTES = MEGABYTE
_WEB = "K m beta mu r v_PH v_HC h_PH h_HC eps gamma"
_TWO = "C EAy EAz EHy EHz eps_x r m_x lam eps m a_y a_z h_y h_z u v"
_EXCHANGE = "K chi_max c r a h eps d"
#: The keys of the catalogue's BUILDERS, each with its model's parameters.
CATALOGUE_NAMES = {
    "rosenzweig-macarthur": "r K a h mx e m",
    **{
        f"inducible-{kind}": "K m r1 r2 a1 a2 h1 h2 e1 e2 mx1 mx2 i g b"
        for kind in ("pre-encounter", "post-encounter", "post-consumption")
    },
    "response-f2": "K m r e a Th",
    "response-f3": "K m r e alpha Th",
    "response-f4": "K m r e a c",
    "response-f4b": "K m r e a c beta",
    "response-f5a": "K m r e alpha Th",
    "response-f5b": "K m r e a c",
    "response-f6": "K m r e alpha c",
    "response-f7": "K m r e a c",
    **{f"web-{number}": _WEB for number in range(1, 11)},
    "bitrophic-genetic": "K m beta mu r v_PH h_PH eps",
    "bitrophic-plastic": "K m beta mu r v_PH h_PH eps g_H b_H",
    "two-predators-1a": f"{_TWO} fA",
    "two-predators-1b": f"{_TWO} nH",
    **{f"two-predators-{case}": _TWO for case in ("2a", "2b", "3", "4", "5a", "5b")},
    "chemostat": "N_I p1 q1 K1 beta1 p2 q2 K2 beta2 delta chi_P a T c_a chi",
    "exchange-diffusive": _EXCHANGE,
    "exchange-avoidant": f"{_EXCHANGE} alpha C_max",
    "exchange-fitness": f"{_EXCHANGE} theta",
    "ricker": "r K",
    "host-parasitoid": "r K a c",
    "seasonal-measles": "mu latent infectious beta0 beta1",
    "seasonal-predator-prey": "r K a e m b0 amplitude",
    "stoichiometric-grazer": "K P b c a e m theta q",
    "juvenile-adult-biomass": "Rmax delta Imax H T sigma q z muJ muA",
} | {
    "web-1": _WEB.replace(" beta mu", ""),
    "web-6": f"{_WEB} g_H b_H",
    "web-8": f"{_WEB} g_C b_C",
    "web-10": f"{_WEB} g_H g_C b_H b_C",
}


def file_of(name: str | os.PathLike[str]) -> Path | None:
    """The file that a model's name stands for, or None if it is in the catalogue."""
    if isinstance(name, str) and name in CATALOGUE_NAMES:
        return None
    path = Path(name)
    if isinstance(name, str) and not (path.suffix or len(path.parts) > 1 or os.path.exists(path)):
        raise unknown_name("model", name, CATALOGUE_NAMES)
    check_exists(path)
    return path


def is_ode(path: Path, text: str) -> bool:
    """By the name, or by the contents of a file such as model.txt."""
    suffixes = [suffix.lower() for suffix in path.suffixes]
    if ".ode" in suffixes or ".toml" in suffixes:
        return [suffix for suffix in suffixes if suffix in (".ode", ".toml")][-1] == ".ode"
    is_toml = re.search(r"\[ ?equations ?\]", text, re.IGNORECASE)
    return not is_toml and bool(re.search(r"(\w'|\]'|/dt|\(t\+1\)) *=", text, re.IGNORECASE))
