import json
import math
import pickle

import numpy as np
import pytest

import bifur
from tests.bifur.simulation.models import logistic, model


def test_chosen_times_match_the_dense_output():
    times = np.linspace(0, 9000, 301)
    whole = bifur.simulate("web-1", 9000, changes={3000: {"K": 3}})
    kept = bifur.simulate("web-1", 9000, changes={3000: {"K": 3}}, times=times)
    assert kept.final == whole.final
    for name, values in whole.at(times).items():
        np.testing.assert_array_equal(kept[name], values)


def test_a_level_is_the_sum_of_its_states():
    run = bifur.simulate("web-8", 50)
    np.testing.assert_allclose(run["herbivore"], run["Hu"] + run["Hd"])
    np.testing.assert_allclose(10 ** run.log10("herbivore"), run["herbivore"])


def test_a_model_without_a_start_gets_one_in_its_own_units():
    run = bifur.simulate(model({"x": "x*(1 - x/K)"}, {"K": 1e9}), 50)
    assert 1e7 < run.model.initial["x"] < 1e10
    assert run.final["x"] == pytest.approx(1e9)


def test_a_copy_keeps_the_samples():
    run = bifur.simulate(logistic(), 5)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(run))["x"], run["x"])


def test_plots_show_the_run():
    run = bifur.simulate("web-8", 200, changes={100: {"K": 8}})
    carnivore, change = run.plot("C", log=True).lines
    assert carnivore.get_ydata()[-1] == pytest.approx(math.log10(run.final["C"]))
    assert change.get_xdata()[0] == 100
    resting = bifur.simulate(logistic(), 1e9).plot(since=1e8).lines[0]
    assert resting.get_xdata()[0] == 1e8
    path = run.plot_phase("herbivore", "C", since=150).lines[0]
    assert path.get_xdata()[-1] == pytest.approx(run["herbivore"][-1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"until": 0}, "above 0"),
        ({"until": math.inf}, "finite"),
        ({"initial": {"X": 1}}, "did you mean 'x'"),
        ({"changes": {20: {"K": 1}}}, "outside the run"),
        ({"changes": {2: {"k": 1}}}, "did you mean 'K'"),
        ({"changes": [(2, "K", 1)]}, "dict of times"),
        ({"times": [2, 1]}, "sort them"),
        ({"times": [1, 11]}, "outside the run"),
        ({"times": 100}, "flat list"),
        ({"tolerance": 0}, "between"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(bifur.InputError, match=message):
        bifur.simulate(logistic(), **{"until": 10} | arguments)


def test_a_negative_start_is_refused_for_a_population():
    with pytest.raises(bifur.InputError, match="negative"):
        bifur.simulate("web-8", 10, initial={"Hu": -1})


def test_command(cli, tmp_path):
    result = cli(
        "simulate", "rosenzweig-macarthur", "--until", 200, "--initial", "y=0", "--change",
        "100:K=8", "--samples", 3, "--json", "-o", "run.csv", "-o", "run.json", "-o", "run.svg",
    )  # fmt: skip
    document = result.json()
    assert document["time"] == [0, 100, 200]
    assert document["states"]["x"] == pytest.approx([1, 5 * 1.275 / 1.42, 8 * 1.275 / 1.42])
    assert json.loads((tmp_path / "run.json").read_text()) == document
    assert (tmp_path / "run.csv").read_text().splitlines()[:2] == ["time,x,y", "0.0,1.0,0.0"]
    assert "<svg" in (tmp_path / "run.svg").read_text()


@pytest.mark.parametrize(
    ("extra", "status"),
    [
        (["--change", "K=8"], 2),
        (["--phase", "x"], 2),
        (["--phase", "x,y,x"], 2),
        (["-o", "run.doc"], 2),
        (["--max-steps", 5], 1),
    ],
)
def test_command_fails_in_one_line(cli, extra, status):
    result = cli("simulate", "rosenzweig-macarthur", "--until", 100, "--json", *extra)
    assert (result.status, result.out, result.err.count("\n")) == (status, "", 1)
