"""What the name of a column says about the part that it plays."""

import re
from collections.abc import Sequence
from typing import Any

from bifur._fit.table.numerals import cell_text
from bifur.models._formulas.characters import folded

DESCRIBED = {
    "density": "prey density",
    "eaten": "prey eaten",
    "predators": "predators",
    "time": "duration",
    "se": "standard error",
    "sd": "standard deviation",
    "replicates": "trials in each mean",
}
#: The parts that every table has, those that default to 1, and those of a table of means.
NEEDED, DESIGN, OF_MEANS = ("density", "eaten"), ("predators", "time"), ("se", "sd", "replicates")

_EATEN = {"eaten", "killed", "kills", "consumed", "consumption", "ingested", "captured", "ne"}
_EATEN |= {"parasitised", "parasitized"}
_DENSITY = {"density", "densities", "dens", "initial", "offered", "supplied", "n0"}
_SHORT = {
    "density": {"x", "prey", "hosts", "concentration", "abundance"},
    "eaten": {"y", "f", "fx", "na", "intake", "ingestionrate", "feedingrate", "predationrate"},
}
_PREDATORS = {"predator", "predators", "pred", "preds", "consumer", "consumers"}
_PREDATORS |= {"parasitoid", "parasitoids"}
_TIME = {"time", "duration", "hours", "hrs", "days", "minutes", "mins"}
_SPREAD = {
    "se": {"se", "sem", "stderr", "standarderror", "stderror"},
    "sd": {"sd", "stdev", "std", "stddev", "standarddeviation"},
}
_REPLICATES = {"n", "replicates", "reps", "trials", "samplesize"}
_MEAN = {"mean", "average", "avg"}
_COUNT = {"n", "no", "num", "number", "of", "count", "total"}
# "Predator density" and "proportion eaten" are something else.
_OTHER = {
    *("final", "remaining", "end", "log", "ln", "not", "proportion", "prop", "fraction"),
    *("percent", "percentage", "pct", "%", "log10", "mass", "weight", "length", "size"),
    *("temperature", "time", "date", "id", *_PREDATORS, *_SPREAD["se"], *_SPREAD["sd"]),
}
#: These number the rows, or repeat what other columns say.
_BOOKKEEPING = {"", "x", "id", "row", "index", "unnamed0", "trial", "replicate", "rep", "obs"}
_SURVIVORS = {"alive", "survivors", "surviving", "survived", "remaining", "left", "final"}
_KNOWN = {"prey", "hosts", "replicates", "reps", "trials", *_EATEN, *_DENSITY, *_PREDATORS}
_PER = {
    "predators": r"pred\w*|consumers?|parasitoids?|capita|ind\w*|females?|animals?",
    "time": r"h|hrs?|hours?|d|days?|min|minutes?|s|sec\w*|weeks?|time",
}


def words(cell: Any) -> list[str]:
    """The words of a column's name, without its units."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", folded(cell_text(cell)[:200]))
    text = re.sub(r"[(\[](?i:(s[ed]m?|mean))[)\]]", r" \1", text)
    text = re.sub(r"[(\[][^%()\[\]]*[)\]]|(?:\b|_)per(?:\b|_).*|/.*", " ", text, flags=re.I)
    return re.findall(r"[^\W_]+|%", text.lower().replace("n_0", "n0"))


def _meaningful(cell: Any) -> list[str]:
    """Its words, with Nprey read as prey."""
    bare = ((word, re.sub("^(number|num|no|n)", "", word)) for word in words(cell))
    return [short if short in _KNOWN else word for word, short in bare]


def ranks(cells: Sequence[Any], part: str) -> list[int]:
    """How surely each column of a header plays `part`; 0 for not at all."""
    names = [_meaningful(cell) for cell in cells]
    if part in DESIGN:
        has_p = ["p"] in names
        return [_design_rank(name, part, has_p) for name in names]
    if part in _SPREAD:
        return [_spread_rank(name, part) for name in names]
    are_means = any(
        (_MEAN.intersection(name) and _rank(name, "eaten"))
        or any(_spread_rank(name, kind) for kind in _SPREAD)
        for name in names
    )
    if part == "replicates":
        cores = ("".join(w for w in name if w not in _COUNT) or "".join(name) for name in names)
        return [int(are_means and core in _REPLICATES) for core in cores]
    found = [_rank(name, part) for name in names]
    # N is often prey density. But n is a sample size, unless nothing else could be the density.
    if part == "density" and not any(found):
        is_alone = sum(map(bool, names)) == 2 and not are_means
        titles = (cell_text(cell)[:1] for cell in cells)
        pairs = zip(names, titles, strict=True)
        return [int(name == ["n"] and (is_alone or first == "N")) for name, first in pairs]
    return found


def _rank(name: list[str], part: str) -> int:
    if _OTHER.intersection(name) or len(name) > 6 or {"standard", "error"} <= {*name}:
        return 0
    joined = "".join(name)
    bare = re.sub("^(prey|number|num|n(?=[^e0]))", "", joined)
    is_eaten = bool(_EATEN.intersection([*name, joined, bare]))
    is_density = bool(_DENSITY.intersection([*name, joined, bare]))
    if is_eaten != is_density:
        return 3 if is_eaten == (part == "eaten") else 0
    core = "".join(word for word in name if word not in _COUNT | _MEAN)
    if core in _SHORT[part]:
        return 1 if len(core) == 1 else 2  # R calls a column of row numbers X
    return int(part == "eaten" and joined == "mean")


def _design_rank(name: list[str], part: str, has_p: bool) -> int:
    if part == "predators":
        core = [word for word in name if word not in _COUNT | _DENSITY | {"abundance"}]
        is_named = len(core) == 1 and re.sub("(density|number|count)$", "", core[0]) in _PREDATORS
        return (3 if name != core else 2) if is_named else int(name == ["p"])
    core = [word for word in name if word not in {"trial", "exposure", "total", "experiment", "in"}]
    if core and core[0] in _TIME and _TIME.union({"h", "d", "min", "s"}).issuperset(core):
        return 3 if "duration" in core else 2
    # Alone, T may be a temperature.
    return 2 if name == ["trial", "length"] else int(name == ["t"] and has_p)


def _spread_rank(name: list[str], part: str) -> int:
    """The spread of the prey eaten, and not that of the density or of anything else."""
    rest = [word for word in name if word not in _EATEN | _COUNT | _MEAN | {"prey", "ne"}]
    is_of_prey = "prey" in name and not _EATEN.intersection(name)
    return int("".join(rest) in _SPREAD[part] and not is_of_prey)


def is_given_per(title: str, part: str) -> bool:
    """Whether a column of prey eaten is for each predator, or for each unit of time."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|[_.]", " ", folded(title)).lower()
    unit = _PER[part]
    if re.search(rf"(\bper|/)[ (]*({unit})\b|\b({unit}) ?\^?-1\b", text):
        return True
    name = words(title)
    return not re.search(r"\bper\b|/|-1", text) and (
        "".join(name).endswith("rate") or "".join(name) in ("f", "fx")
    )


def is_bookkeeping(title: str) -> bool:
    name = words(title)
    counts_survivors = any(re.sub("^n", "", word) in _SURVIVORS for word in name)
    return "".join(name) in _BOOKKEEPING or name[-1] == "id" or counts_survivors
