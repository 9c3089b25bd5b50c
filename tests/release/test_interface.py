"""All that release 91ef495 offered is still there. Additions are allowed."""

import json
from pathlib import Path

import pytest

import bifur
from tests.release import record

RELEASED = json.loads((Path(__file__).parent / "91ef495/interface.json").read_text())


def broken_calls(old, new):
    """Why some call that the old signature took would fail, or mean something else, today."""

    def parsed(signature):
        heads = (text.partition("=") for text in signature)
        return [(*head.split(), default if equals else None) for head, equals, default in heads]

    old, new = parsed(old), parsed(new)
    if any(name.startswith("_") and default is None for name, _, default in old):
        return []  # it took a private object, so no user could call it
    old = [each for each in old if not each[0].startswith("_")]
    places = [name for name, kind, _ in new if kind.startswith("positional")]
    faults, kept = [], set()
    for place, (name, kind, default) in enumerate(old):
        if kind.startswith("var"):
            faults += [f"{kind} is gone"] * (kind not in [each[1] for each in new])
            continue
        now = places[place] if kind == "positional_only" and place < len(places) else name
        kept.add(now)
        _, new_kind, new_default = next((each for each in new if each[0] == now), (now, "", None))
        if new_kind not in (kind, "positional_or_keyword"):
            faults.append(f"{name} is no longer {kind}")
        elif kind == "positional_or_keyword" and places.index(name) != place:
            faults.append(f"{name} has moved")
        elif default is not None and new_default != default:
            faults.append(f"the default of {name} was {default}")
    required = [name for name, kind, default in new if default is None and kind[:3] != "var"]
    return faults + [f"{name} is newly required" for name in required if name not in kept]


def lost_members(old, new):
    faults = [f"{name} is gone" for name in old if name not in new]
    for name in old.keys() & new:
        if old[name] is not None:
            faults += [f"{name}: {fault}" for fault in broken_calls(old[name], new[name] or [])]
        elif new[name] is not None:
            faults.append(f"{name} has become a method")
    return faults


@pytest.mark.parametrize("name", RELEASED["names"])
def test_public_name(name):
    assert name in bifur.__all__
    old, new = RELEASED["names"][name], record.described(name)
    # A Trajectory is built from the integrator's own steps, which no user has.
    if name != "Trajectory":
        assert broken_calls(old.get("call", []), new.get("call", [])) == []
    # A field may have become an attribute, or the reverse: test_result looks at instances.
    methods = {key: value for key, value in old.get("members", {}).items() if value is not None}
    bases = {} if "call" in old else old["members"]
    assert lost_members(methods | bases, new.get("members", {})) == []


@pytest.mark.parametrize("name", RELEASED["results"])
def test_result(name, today):
    new = record.objects(record.RESULTS[name](), name)
    old = RELEASED["results"][name]
    faults = {path: lost_members(members, new.get(path, {})) for path, members in old.items()}
    assert {path: lost for path, lost in faults.items() if lost} == {}


@pytest.mark.parametrize("name", RELEASED["options"])
def test_flags(name):
    old, new = RELEASED["options"][name], record.options(name)
    for flag, option in old.items():
        # A flag that could be given once may become repeatable; no old command line notices.
        assert new[flag] in (option, option | {"repeats": True}), flag
    assert [flag for flag in new.keys() - old if new[flag]["required"]] == []


@pytest.mark.parametrize("command", RELEASED["keys"])
def test_json_keys(command, today):
    assert set(RELEASED["keys"][command]) - record.keys(today(command)) == set()


def test_catalogue_and_items():
    assert set(RELEASED["catalogue"]) <= set(bifur.catalogue())
    assert set(RELEASED["items"]) <= set(bifur.reproduce())


@pytest.mark.parametrize(
    ("function", "is_broken"),
    [
        (lambda model, /, a, b=1, *, c=2, **more: 0, False),
        (lambda renamed, /, a, b=1, added=0, c=2, *, d=3, **other: 0, False),
        (lambda model, /, b, a=1, *, c=2, **more: 0, True),
        (lambda model, /, a, added=0, b=1, *, c=2, **more: 0, True),
        (lambda model, a, /, b=1, *, c=2, **more: 0, True),
        (lambda model, /, a, b=5, *, c=2, **more: 0, True),
        (lambda model, /, a, b=1, **more: 0, True),
        (lambda model, /, a, b=1, *, c=2, d, **more: 0, True),
        (lambda model, /, a, b=1, *, c=2: 0, True),
    ],
)
def test_the_comparison_tells_additions_from_breaks(function, is_broken):
    old = record.signature(lambda model, /, a, b=1, *, c=2, **more: 0)
    assert bool(broken_calls(old, record.signature(function))) == is_broken
