"""Sweeps of states that are not populations, and of starts that are formulas."""

import numpy as np
import pytest

import bifur
from bifur import Protocol
from bifur.models._files import model_from_document

FINAL = Protocol(400, measures=["final"])


def model(equations, parameters, **tables):
    return model_from_document({"equations": equations, "parameters": parameters, **tables})


def closed_pond(**tables):
    """The consumer persists at total - d/a, if that is positive."""
    equations = {"N": "d*P - a*N*P", "P": "a*N*P - d*P"}
    starts = {"N": "total - 0.2", "P": 0.2}
    return model(equations, {"a": 2, "d": 1, "total": 1}, initial=starts, **tables)


def test_a_total_is_an_axis(tmp_path):
    for _ in range(2):  # the second time from the store
        cells = bifur.sweep(closed_pond(), total=[0.3, 1, 2], protocol=FINAL, store=tmp_path)
        assert cells["final"].sel(series="P").values == pytest.approx([0, 0.5, 1.5], abs=1e-5)
        assert cells["persistent"].values.tolist() == [0, 1, 1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"N": [1, 2], "protocol": FINAL}, "which this sweep replaces"),
        ({"protocol": Protocol(9, initial={"N": 1})}, "which this sweep replaces"),
        ({"protocol": Protocol(9, changes={5: {"total": 3}})}, "cannot change later"),
    ],
)
def test_a_total_that_would_do_nothing_is_refused(arguments, message):
    with pytest.raises(bifur.InputError, match=message):
        bifur.sweep(closed_pond(), total=[1, 2], **arguments)


def test_impossible_starts_fail_their_cells_or_the_call():
    bounded = closed_pond(bounds={"N": [0, 1]})
    with pytest.warns(RuntimeWarning, match="2 of 3 cells failed"):
        cells = bifur.sweep(bounded, total=[0.1, 1, 2], protocol=FINAL)
    assert np.isnan(cells["persistent"]).values.tolist() == [True, False, True]
    with pytest.raises(bifur.InputError, match="outside its bounds"):
        bifur.sweep(bounded, N=[0.5, 2], protocol=FINAL)


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
def test_a_state_that_crosses_zero_on_the_grid_is_signed(tmp_path, suffix):
    relaxing, path = model({"v": "E - v"}, {"E": 1}), tmp_path / f"cells{suffix}"
    cells = bifur.sweep(relaxing, E=[-2, 3], protocol=FINAL, output=path)
    assert cells["final"].values.ravel() == pytest.approx([-2, 3])
    assert cells["steady"].all() and "through zero" in cells.attrs["assumptions"][0]
    assert cells.attrs["signed"] == ["v"] and bifur.load_sweep(path).attrs == cells.attrs
    assert bifur.sweep(relaxing, E=[2, 3], protocol=FINAL).attrs["signed"] == []


def test_a_negative_start_means_signed():
    cells = bifur.sweep(model({"x": "x*(r - x^2)"}, {"r": 4}), x=[-1, 1], protocol=FINAL)
    assert cells["final"].values.ravel() == pytest.approx([-2, 2])
    assert cells.attrs["signed"] == ["x"]


def test_a_lost_allele_is_no_extinction():
    equations = {"n": "n*(1 - n)", "p": "s*p*(1 - p)*n"}
    selected = model(equations, {"s": 1}, bounds={"p": [0, 1]})
    cells = bifur.sweep(selected, s=[-1, 1], protocol=FINAL)
    assert cells["final"].sel(series="p").values == pytest.approx([0, 1], abs=FINAL.tolerance)
    assert cells["steady"].all()


def test_the_command_tells_how_it_read_the_equations(cli, tmp_path):
    (tmp_path / "v.toml").write_text('[equations]\nv = "E - v"\n[parameters]\nE = 1\n')
    arguments = ["sweep", "v.toml", "--grid", "E=-1,1", "--until", 50]
    assert cli(*arguments, "--json").json()["signed"] == ["v"]
    assert cli(*arguments).out.count("carries v through zero") == 1
