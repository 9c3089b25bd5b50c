"""Files that release 91ef495 wrote open whole, and today's files hold all that they held."""

import csv
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
import xarray as xr
from matplotlib.text import Text

import bifur
from bifur._output import to_json
from bifur._sweep import workers
from tests.release import record

STORED = Path(__file__).parent / "91ef495"
WRITTEN_BY = {name: command for command, names in record.COMMANDS.items() for name in names}
#: Two tracings of a curve have other vertices, so one is interpolated at those of the other.
INTERPOLATION_ERROR = 3e-3


def stored(name):
    return json.loads((STORED / name).read_text(encoding="utf-8"))


def assert_holds(new, old, *, resampled=False, place=""):
    """Every key of `old` is in `new`, with its value. Prose may be reworded."""
    if isinstance(old, dict):
        assert old.keys() <= new.keys(), place
        along = next((key for key in ("values", "x") if key in old and "kind" in old), None)
        if resampled and along:
            assert_same_curve(new, old, new[along], old[along], place)
            return
        for key in old.keys() - {"explanation"}:
            assert_holds(new[key], old[key], resampled=resampled, place=f"{place}/{key}")
    elif isinstance(old, list):
        assert len(new) == len(old), place
        for pair in zip(new, old, strict=True):
            assert_holds(*pair, resampled=resampled, place=place)
    elif isinstance(old, float) and resampled:
        assert new == pytest.approx(old, rel=1e-6, abs=1e-9), place
    else:
        assert new == old, place


def assert_same_curve(new, old, new_places, old_places, place):
    order = np.argsort(new_places)
    ends = [min(old_places), max(old_places)]
    assert [min(new_places), max(new_places)] == pytest.approx(ends, abs=1e-4), place
    for key, value in old.items():
        if isinstance(value, dict):
            assert_same_curve(new[key], value, new_places, old_places, f"{place}/{key}")
        elif isinstance(value, list) and len(value) == len(old_places):
            columns = np.reshape(np.array(new[key], float), (len(order), -1))[order].T
            found = [np.interp(old_places, np.take(new_places, order), each) for each in columns]
            errors = np.transpose(found) - np.reshape(np.array(value, float), (len(value), -1))
            # Stability jumps at a bifurcation, and eigenvalues have a corner where two meet.
            assert np.mean(np.abs(errors) > INTERPOLATION_ERROR) < 0.1, f"{place}/{key}"
        else:
            assert_holds(new[key], value, resampled=True, place=f"{place}/{key}")


@pytest.mark.parametrize("name", ["model.toml", "model.ode"])
def test_a_model_opens(name, today):
    opened, source = bifur.load(STORED / name), bifur.load("prey.toml")
    for part in ("states", "parameters", "initial", "levels", "window", "enrichment", "mortality"):
        assert getattr(opened, part) == getattr(source, part), part
    for state, rate in source.equations.items():
        assert sp.simplify(opened.equations[state] - rate) == 0


@pytest.mark.parametrize("name", ["diagram.json", "diagram-cycles.json"])
def test_a_diagram_opens(name):
    opened = bifur.load_diagram(STORED / name)
    assert_holds(json.loads(to_json(opened.to_dict())), stored(name))
    # Coexistence is stable from the Hopf curve m = (K - 1)/(K + 1) up to m = K/(K + 1).
    assert opened.breadth(K=3) == pytest.approx(0.25)
    assert opened.regime_at(K=3, m=0.6).stable_coexistence == 1
    labels = {" ".join(text.get_text().split()) for text in opened.plot().figure.findobj(Text)}
    assert {region["label"] for region in stored(name)["regions"]} <= labels


@pytest.mark.parametrize(
    "name",
    [name for name in WRITTEN_BY if name.endswith(".json") and not name.startswith("diagram")],
)
def test_a_document_is_still_written(name, today):
    today(WRITTEN_BY[name])
    assert_holds(json.loads(Path(name).read_text(encoding="utf-8")), stored(name), resampled=True)


@pytest.mark.parametrize("name", [name for name in WRITTEN_BY if name.endswith(".csv")])
def test_a_table_is_still_written(name, today):
    def columns(path):
        with path.open(encoding="utf-8") as file:
            return {header: cells for header, *cells in zip(*csv.reader(file), strict=True)}

    today(WRITTEN_BY[name])
    old, new = columns(STORED / name), columns(Path(name))
    assert list(new)[: len(old)] == list(old)
    for header, cells in old.items():
        is_number = [bool(re.fullmatch(r"-?\d[\d.e+-]*", cell)) for cell in cells]
        if not all(is_number):
            words = {cell for cell, number in zip(cells, is_number, strict=True) if not number}
            assert words <= set(new[header]), header
        else:
            ends = [np.percentile(np.array(each, float), [0, 100]) for each in (new[header], cells)]
            np.testing.assert_allclose(*ends, atol=INTERPOLATION_ERROR, err_msg=header)


@pytest.mark.parametrize("name", ["sweep.nc", "sweep.zarr"])
def test_a_sweep_opens(name, today):
    if name.endswith(".zarr"):
        pytest.importorskip("zarr")
    today(WRITTEN_BY[name])
    old, new = bifur.load_sweep(STORED / name), bifur.load_sweep(name)
    xr.testing.assert_allclose(new[list(old.data_vars)], old, rtol=1e-4, atol=1e-9)
    assert old.attrs["signed"] == []
    assert old.attrs.keys() <= new.attrs.keys()
    for part in ("model", "protocol"):
        assert_holds(json.loads(new.attrs[part]), json.loads(old.attrs[part]))
    assert old["mean"].sel(K=2, series="x").values == pytest.approx(1, abs=1e-6)
    assert bifur.plot_sweep(old, "mean", series="y").get_ylabel() == "initial_y"


def test_a_store_resumes_without_computing_again(cli, tmp_path, monkeypatch):
    record.write_inputs()
    shutil.copytree(STORED / "store", tmp_path / "store")
    monkeypatch.delattr(workers, "compute_chunk")
    assert cli(*record.SWEEP.split(), "--store", "store", "-o", "again.nc").status == 0
    old, new = bifur.load_sweep(STORED / "sweep.nc"), bifur.load_sweep("again.nc")
    xr.testing.assert_equal(new[list(old.data_vars)], old)


def test_no_stored_file_names_a_machine():
    files = [path for path in STORED.rglob("*") if path.is_file()]
    assert [f.name for f in files if re.search(rb"/(tmp|home|work|root)/", f.read_bytes())] == []
