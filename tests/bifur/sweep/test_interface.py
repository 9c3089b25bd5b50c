import csv
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import sympy as sp
import xarray as xr

import bifur
from bifur import Protocol
from bifur._sweep import dataset as dataset_module
from bifur._sweep import workers
from tests.bifur.simulation.models import logistic, model

SHORT = Protocol(300, measures=["mean", "cv", "extrema"])
PLANE = {"K": (1, 10, 10), "m": (0.1, 0.6, 11)}


@pytest.fixture(scope="module")
def plane():
    return bifur.sweep("rosenzweig-macarthur", **PLANE, protocol=SHORT)


def test_web_1_of_table_2_2(cli):
    """The thesis has 279 persistent and 55 steady cells; a separate C program has 281 and 55."""
    grid = ["--grid", "K=0.25:19.75:40", "--grid", "m=0.025:0.725:29"]
    document = cli("sweep", "web-1", *grid, "--protocol", "rescue", "--json").json()
    assert (document["cells"], document["steady"], document["failed"]) == (1160, 55, 0)
    assert 279 <= document["persistent"] <= 282


def test_outcomes_match_the_closed_form_curves():
    cells = bifur.sweep(
        "rosenzweig-macarthur", **PLANE, protocol=Protocol(20_000, threshold=1e-100)
    )
    K, m = xr.broadcast(cells["K"], cells["m"])
    capacity = K * (1 - 0.145 / 1.42)
    hopf, invasion = (0.2772 * x / (1 + 0.385 * x) for x in ((capacity - 1 / 0.385) / 2, capacity))
    expected = np.select([m > invasion, m > hopf], [0, 2], 1)
    clear = (abs(m - hopf) > 0.015) & (abs(m - invasion) > 0.015)
    assert (cells["outcome"].values == expected)[clear].all() and len(np.unique(expected)) == 3


def test_axes(plane):
    assert plane["mean"].dims == ("K", "m", "series") and plane.sel(m=0.15)["m"] == 0.15
    cells = bifur.sweep(logistic(), {"K": (1e-3, 1e3, 7, "log")}, r=[2, 1], protocol=SHORT)
    np.testing.assert_array_equal(cells["K"], [1e-3, 1e-2, 0.1, 1, 10, 100, 1000])
    np.testing.assert_allclose(cells["mean"].sel(r=1, series="x"), cells["K"], rtol=1e-6)


def test_a_parameter_may_have_the_name_of_a_measure_or_an_argument():
    odd = model({"x": "mean + store - x"}, {"mean": 1, "store": 1})
    cells = bifur.sweep(odd, {"mean": [1, 2], "store": [3]}, protocol=SHORT)
    assert cells["mean"].sel(mean_=2).item() == pytest.approx(5)


def test_large_results_spill_to_disk_unchanged(plane, monkeypatch):
    monkeypatch.setattr(dataset_module, "_MOST_BYTES_IN_MEMORY", 0)
    assert bifur.sweep("rosenzweig-macarthur", **PLANE, protocol=SHORT, threads=1).identical(plane)


@pytest.mark.parametrize("name", ["cells.nc", "cells.zarr"])
def test_files_round_trip_and_are_replaced(plane, tmp_path, name):
    bifur.sweep(logistic(), r=[1, 2], protocol=SHORT, output=tmp_path / name)
    bifur.sweep("rosenzweig-macarthur", **PLANE, protocol=SHORT, output=tmp_path / name)
    loaded = bifur.load_sweep(tmp_path / name)
    xr.testing.assert_equal(loaded, plane)
    assert loaded.attrs == plane.attrs and [each.name for each in tmp_path.iterdir()] == [name]
    assert len(bifur.plot_sweep(loaded, "cv", series="x").collections) == 1


AWKWARD = ["r/K", "r_K", " a ", "-b", "..", "__c", "zarr.json", "e\u0301", "μ", "d\tf", "g" * 300]


@pytest.mark.parametrize("name", ["cells.nc", "cells.zarr"])
def test_any_name_survives_a_file(tmp_path, name):
    x, symbols = sp.Symbol("x"), list(map(sp.Symbol, AWKWARD))
    odd = bifur.Model({x: sum(symbols) - x}, dict.fromkeys(symbols, 1))
    grid = {"r/K": [1, 2]} | dict.fromkeys(AWKWARD[1:-2], [1])
    cases = [dict.fromkeys(AWKWARD[-2:], value) for value in (1, 2)]
    cells = bifur.sweep(odd, grid, cases=cases, protocol=SHORT, output=tmp_path / name)
    loaded = bifur.load_sweep(tmp_path / name)
    xr.testing.assert_identical(loaded.coords.to_dataset(), cells.coords.to_dataset())
    assert loaded["mean"].sel({"r/K": 2}).values.ravel() == pytest.approx([12, 14])


def test_what_would_fail_to_be_written_is_refused_before_the_work(tmp_path, monkeypatch):
    def refused(message, system=None, **arguments):
        with pytest.raises(bifur.InputError, match=message):
            bifur.sweep(system or logistic(), r=[1, 2], protocol=SHORT, **arguments)
        assert list(tmp_path.iterdir()) == []

    monkeypatch.delattr(workers, "compute_chunk")
    refused("too long", output=tmp_path / f"{'n' * 300}.nc")
    refused("both the output and the store", output=tmp_path / "a.zarr", store=tmp_path / "a.zarr")
    # As from a file whose name is not in the system's encoding.
    unprintable = bifur.Model(logistic().equations, logistic().parameters, name="caf\udce9")
    refused("UnicodeEncodeError", unprintable, output=tmp_path / "a.nc")
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    refused("netCDF4", output=tmp_path / "a.nc")


def test_other_files_are_left_alone(tmp_path):
    folder = tmp_path / "thesis.zarr"
    folder.mkdir()
    (folder / "notes.txt").write_text("mine")
    for argument in ("output", "store"):
        with pytest.raises(bifur.InputError, match="not a"):
            bifur.sweep(logistic(), r=[1, 2], protocol=SHORT, **{argument: folder})
    for path in (folder, folder / "notes.txt", folder / "missing.nc"):
        with pytest.raises(bifur.InputError):
            bifur.load_sweep(path)
    assert [each.name for each in folder.iterdir()] == ["notes.txt"]


def test_only_missing_and_damaged_chunks_are_computed_again(plane, tmp_path, monkeypatch):
    bifur.sweep("rosenzweig-macarthur", **PLANE, protocol=SHORT, store=tmp_path)
    chunks = sorted(tmp_path.glob("chunk-*"))
    chunks[1].unlink()
    chunks[2].write_bytes(chunks[2].read_bytes()[:500])
    computed, compute = [], workers.compute_chunk
    monkeypatch.setattr(workers, "compute_chunk", lambda *a: computed.append(a[1]) or compute(*a))
    again = bifur.sweep("rosenzweig-macarthur", **PLANE, protocol=SHORT, store=tmp_path)
    assert sorted(computed) == [1, 2] and len(chunks) == 4 and again.identical(plane)


@pytest.mark.parametrize(
    ("system", "arguments", "part"),
    [
        (model({"x": "r*x*(1 - x^2/K)"}, {"r": 1, "K": 2}, initial={"x": 0.1}), {}, "model"),
        (logistic(K=3), {}, "parameter values"),
        (logistic(), {"r": [1, 2.000000001]}, "grid"),
        (logistic().with_initial(x=0.2), {}, "protocol"),
        (logistic(), {"protocol": Protocol(301)}, "protocol"),
    ],
)
def test_a_store_for_another_sweep_is_refused(tmp_path, system, arguments, part):
    usual = {"r": [1, 2], "protocol": SHORT, "store": tmp_path}
    bifur.sweep(logistic(), **usual)
    before = {each: each.read_bytes() for each in tmp_path.iterdir()}
    with pytest.raises(bifur.InputError, match=f"differs in its {part};"):
        bifur.sweep(system, **usual | arguments)
    assert {each: each.read_bytes() for each in tmp_path.iterdir()} == before


@pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")
@pytest.mark.parametrize("how", ["SIGKILL", "SIGINT"])
def test_a_killed_command_resumes(cli, tmp_path, how):
    arguments = ["sweep", "web-1", "--grid", "K=1:20:60", "--grid", "m=0.1:0.5:30", "--protocol"]
    arguments += ["rescue", "--threads", "1", "-o", "cells.nc"]
    store, deadline = tmp_path / "cells.nc.chunks", time.monotonic() + 300
    # A shell starts a background job with SIGINT ignored, and its children inherit that.
    program = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
    program += "from bifur._cli import main; main()"
    with subprocess.Popen([sys.executable, "-c", program, *arguments], cwd=tmp_path) as process:
        while not list(store.glob("chunk-*")) and process.poll() is None:
            assert time.monotonic() < deadline
            time.sleep(0.005)
        process.send_signal(getattr(signal, how))
    assert process.returncode != 0 and list(store.glob("chunk-*"))
    assert cli(*arguments).status == 0 and not store.exists()
    expected = bifur.sweep("web-1", K=(1, 20, 60), m=(0.1, 0.5, 30), protocol="rescue")
    xr.testing.assert_equal(bifur.load_sweep(tmp_path / "cells.nc"), expected)


def test_plots(plane):
    ax = bifur.plot_sweep(plane)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("$K$", "$m$")
    np.testing.assert_array_equal(ax.collections[0].get_array(), plane["outcome"].T)
    assert [each.get_title() for each in bifur.plot_sweep(plane, "cv")] == ["$x$", "$y$"]
    (dots,) = bifur.plot_sweep(plane, series="y", at={"m": 0.2}).lines
    assert np.nanmax(dots.get_ydata()) == plane["maxima"].sel(series="y", m=0.2).max()
    for measure, more in [("extrema", {}), ("period", {}), ("cv", {"at": {"m": 3}}), ("CV", {})]:
        with pytest.raises(bifur.InputError):
            bifur.plot_sweep(plane, measure, **more)


def test_curves_are_drawn_on_the_right_axes(plane):
    diagram = bifur.diagram("rosenzweig-macarthur", m=(0.1, 0.6), K=(1, 10))
    ax = bifur.plot_sweep(plane, diagram=diagram)
    K, m = next(line for line in ax.lines if line.get_label() == "Hopf").get_data()
    prey = (K * (1 - 0.145 / 1.42) - 1 / 0.385) / 2
    np.testing.assert_allclose(m, 0.2772 * prey / (1 + 0.385 * prey), rtol=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"protocol": None}, "needs protocol"),
        ({"protocol": "rescu"}, "did you mean 'rescue'"),
        ({"k": [1]}, "did you mean 'K'"),
        ({"K": (1, 2)}, "low, high, count"),
        ({"K": (2, 1, 5)}, "reversed"),
        ({"K": (1, 2, 0)}, "whole number"),
        ({"K": (1, 2, 2.5)}, "whole number"),
        ({"K": (0, 2, 5, "log")}, "above 0"),
        ({"K": []}, "at least one"),
        ({"K": [1, np.nan]}, "finite"),
        ({"K": "1:2:3"}, "real numbers"),
        ({"K": [1, 1]}, "twice"),
        ({"K": (1, 2, 10**5), "r": (1, 2, 10**5)}, "10,000,000,000 cells"),
        ({"cases": [{"K": 1}, {"r": 1}]}, "same names"),
        ({"threads": 0}, "1 or more"),
        ({"client": 3}, "not a Dask Client"),
        ({"output": "cells.xls"}, ".nc"),
        ({"protocol": Protocol(9, initial={"x": "2*k"})}, "did you mean 'K'"),
        ({"protocol": Protocol(9, measures=["synchrony"])}, "name a pair"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(bifur.InputError, match=message):
        bifur.sweep(logistic(), **{"protocol": SHORT} | arguments)


def test_a_population_cannot_start_below_zero():
    with pytest.raises(bifur.InputError, match="negative"):
        bifur.sweep("rosenzweig-macarthur", x=[-1, 1], protocol=SHORT)


@pytest.mark.parametrize(
    "fields",
    [{"transient": 10}, {"threshold": -1}, {"measures": ["sd"]}, {"synchrony": ("x", "y")}],
)
def test_bad_protocol(fields):
    with pytest.raises(bifur.InputError):
        Protocol(10, **fields)


def test_command_writes_a_table_and_a_figure(cli, tmp_path):
    result = cli(
        "sweep", "rosenzweig-macarthur", "--grid", "K=0.1:1:3:log", "--grid", "y=0,1", "--until",
        500, "--initial", "x=K/2", "--measure", "mean", "--total", "all=x+y", "--plot", "cv",
        "-o", "cells.csv", "-o", "cells.png",
    )  # fmt: skip
    assert result.status == 0 and "6 cells" in result.out
    assert sorted(each.name for each in tmp_path.iterdir()) == ["cells.csv", "cells.png"]
    row = list(csv.DictReader((tmp_path / "cells.csv").read_text().splitlines()))[4]
    assert (row["K"], row["initial_y"], row["outcome"]) == ("1.0", "0.0", "extinct")
    assert float(row["mean(all)"]) == pytest.approx(1 - 0.145 / 1.42, rel=1e-6)


def test_command_shows_the_measures(cli):
    def run(grid, *more):
        arguments = ["rosenzweig-macarthur", "--grid", grid, "--until", 500, "--measure", "mean"]
        return cli("sweep", *arguments, "--initial", "y=0", *more)

    assert "2  extinct  1.79577" in run("K=1,2").out
    assert "add -o" in run("K=1:2:50").out
    ranges = run("K=1:2:50", "--json").json()["ranges"]
    assert ranges["mean(x)"] == pytest.approx([1.275 / 1.42, 2 * 1.275 / 1.42], rel=1e-6)


def test_command_reports_failed_cells_with_status_1(cli):
    result = cli("sweep", "rosenzweig-macarthur", "--grid", "K=0,5", "--until", 9, "--json")
    assert result.status == 1 and "1 of 2 cells failed" in result.err
    assert (result.json()["failed"], result.json()["extinct"]) == (1, 0)


@pytest.mark.parametrize(
    "extra",
    [
        ["--grid", "K=1:2"],
        ["--grid", "K=1:2:3:exp", "--until", 9],
        ["--grid", "K=1:2:3"],
        ["--grid", "K=1:2:3", "--grid", "K=4,5", "--until", 9],
        ["--grid", "K=1:2:3", "--until", 9, "--curves", "-o", "a.png"],
        ["--grid", "K=1:2:3", "--until", 9, "--plot", "nothing", "-o", "a.png"],
    ],
)
def test_command_refuses_bad_input_before_any_work(cli, tmp_path, extra):
    result = cli("sweep", "web-1", *extra)
    assert (result.status, result.err.count("\n"), list(tmp_path.iterdir())) == (2, 1, [])
