"""Counting statistics and waiting times against closed forms."""

import numpy as np
import pytest

import qsdmps as q


def counted(model, end, trajectories, **keywords):
    keywords = {"observables": ["clicks"], "trajectories": trajectories, "seed": 1, "workers": 1} | keywords
    return q.simulate(model, [end], method=q.Jumps(), **keywords)


def assert_near(estimate, exact, largest_stderr):
    assert (abs(estimate.mean - exact) < 4 * estimate.stderr).all()
    assert (estimate.stderr < largest_stderr).all()


@pytest.fixture(scope="module")
def laser():
    """The atom is not coupled, so two photons pass in a unit of time, at random."""
    return counted(q.Waveguide(1, drive=2, couplings=0), 1.5, 6400, initial="g")


def test_the_fluorescence_of_one_atom_has_a_mandel_q_of_minus_three_quarters():
    """A control is no light in the guide, so both counters see fluorescence alone. One sees half, and half the Q."""
    run = counted(q.Waveguide(1, controls=q.Control(1, 0.5**0.5)), 420, 1000, initial="g")
    both, left = (q.counting_statistics(run, channel, (20, 420)) for channel in (None, "left"))
    assert_near(both.pick("mandel_q"), -0.75, 0.015)
    assert_near(both.pick("mean"), 100, 0.2)
    assert_near(left.pick("mandel_q"), -0.375, 0.04)


def test_the_waiting_times_of_sixty_ordered_atoms_are_those_of_dickes_ladder():
    """The first photon has no click before it, and the last has none after it."""
    k, edges = np.arange(1, 60), np.append(0, np.geomspace(1e-4, 0.05, 15))
    exact = -np.diff(np.exp(-np.outer(edges, k * (61 - k))).sum(axis=1)) / np.diff(edges) / 60
    assert_near(q.waiting_times(counted(q.Waveguide(60), 1, 2000), bins=edges), exact, 0.06 * exact)


def test_each_photon_of_an_ordered_burst_tosses_a_coin():
    run = counted(q.Waveguide(4), 20, 4000)
    difference = q.counting_statistics(run, {"right": 1, 1: -1})
    assert_near(difference.pick("probability", count=[-4, -2, 0, 2, 4]), np.array([1, 4, 6, 4, 1]) / 16, 0.01)
    assert_near(difference.pick("variance"), 4, 0.1)
    assert "mandel_q" not in difference.mean
    assert q.counting_statistics(run, ["left", 0]).mean["mandel_q"] == -1


def test_a_short_run_does_not_undercount_long_waits(laser):
    """A plain histogram of the gaps would be five times too low in the last bin."""
    edges = np.linspace(0, 1.25, 6)
    exact = -np.diff(np.exp(-2 * edges)) / np.diff(edges)
    assert_near(q.waiting_times(laser, bins=edges), exact, 0.1 * exact)
    assert np.isnan(q.waiting_times(laser, bins=[0, 1, 2]).mean.values).tolist() == [False, True]
    assert_near(q.counting_statistics(laser).pick("mandel_q"), 0, 0.03)


def test_standard_errors_are_the_scatter_of_independent_runs():
    """Each trajectory has its own coupling, so its gaps are far from independent."""
    run = counted(q.Waveguide(1, drive=3, couplings=q.Uniform(1.6, center=1)), 40, 2000, initial="g")
    parts = [run.select(np.arange(2000) // 50 == part) for part in range(40)]
    for estimates in (
        [q.waiting_times(part, "left", [0, 1.5]) for part in parts],
        [q.counting_statistics(part, "left").pick("mandel_q") for part in parts],
    ):
        means, errors = np.array([[own.mean.item(), own.stderr.item()] for own in estimates]).T
        assert 0.7 < means.std(ddof=1) / np.sqrt(np.mean(errors**2)) < 1.3


def test_darkness_has_no_mandel_q_and_no_waiting_times(laser):
    statistics = q.counting_statistics(laser, "left")
    assert statistics.mean["probability"].values.tolist() == [1]
    assert np.isnan(statistics.mean["mandel_q"])
    assert statistics.error["mean"] > 0
    assert statistics.plot().axes
    with pytest.raises(ValueError, match="no trajectory has two such clicks"):
        q.waiting_times(laser, "left")


@pytest.mark.parametrize("function", [q.counting_statistics, q.waiting_times])
def test_estimates_are_drawn_as_bars_saved_and_exported(function, laser, tmp_path):
    estimate = function(laser)
    values = estimate.mean["probability"] if function is q.counting_statistics else estimate.mean
    (axes,) = estimate.plot().axes
    assert np.allclose(sum(bar.get_height() for bar in axes.patches), values.sum())
    estimate.save(tmp_path / "estimate.h5")
    assert q.load(tmp_path / "estimate.h5").error.equals(estimate.error)
    estimate.to_csv(tmp_path / "estimate.csv")
    assert repr(values[1].item()) in (tmp_path / "estimate.csv").read_text()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"channel": "rigth"}, "did you mean 'right'"),
        ({"channel": 2}, "index below 2"),
        ({"channel": True}, "must be an integer"),
        ({"channel": []}, "at least one channel"),
        ({"channel": ["left", 1]}, "'left' twice"),
        ({"channel": {"left": 1}}, "a label, an index or a list"),
        ({"window": (1, 2)}, "end ≤ 1.5"),
        ({"window": 1}, "two times"),
        ({"bins": 0}, "at least 1"),
        ({"bins": [0, 2, 1]}, "increasing edges"),
    ],
)
def test_bad_input_is_named(laser, keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        q.waiting_times(laser, **keywords)


def test_a_run_without_clicks_says_what_to_record():
    with pytest.raises(ValueError, match='add "clicks" to observables'):
        q.counting_statistics(counted(q.Waveguide(1), 1, 2, observables=["counts"]))
