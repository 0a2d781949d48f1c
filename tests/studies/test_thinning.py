"""Repeating only some trajectories at a larger bond leaves the mean change without bias."""

from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

import qsdmps as q
from qsdmps.result import thinning
from qsdmps.result.ladder import Ladder, climb

COUNT = 64
MISSED = np.random.default_rng(0).lognormal(0, 2, (3, COUNT, 1))
VALUES = np.cumsum([np.zeros((COUNT, 1)), np.sqrt(MISSED[0]), np.sqrt(MISSED[1]) / 2], axis=0)


def record(rung, numbers, seed):
    samples = {"value": VALUES[rung, numbers], "missed_weight": MISSED[rung, numbers]}
    return SimpleNamespace(
        numbers=numbers, samples=samples, settings={"seed": seed}, physical=lambda own: {"value": own["value"]}
    )


def climbed(seed, lost=()):
    """The changes of two thinned rungs, and the share of trajectories that the second takes."""
    rungs, thinnings = [record(0, np.arange(COUNT), seed)], [thinning.Thinning(5.0, COUNT)] * 2
    for rung in (1, 2):
        *_, candidates = climb(rungs, thinnings)
        rungs.append(record(rung, np.setdiff1d(candidates.chosen, lost), seed))
    return Ladder.of("bond", rungs, None, thinnings).terms, len(candidates.chosen) / COUNT


def test_over_many_seeds_each_rung_gives_the_mean_change_of_all_trajectories():
    found = np.array(
        [[*(term.mean("value").item() for term in terms), share] for terms, share in map(climbed, range(150))]
    )
    exact, errors = np.diff(VALUES.mean(axis=(1, 2))), found.std(axis=0)[:2] / np.sqrt(len(found))
    assert (abs(found.mean(axis=0)[:2] - exact) < 4 * errors).all() and (errors < 0.03 * exact).all()
    assert found[:, 2].mean() < 0.5


def test_a_trajectory_that_was_chosen_but_not_computed_ends_the_candidates():
    (whole, _), _ = climbed(1)
    gap = int(np.flatnonzero(whole.samples["value"])[10])
    terms, _ = climbed(1, [gap])
    assert all(term.numbers.tolist() == list(range(gap)) for term in terms)


def test_solve_spares_the_trajectories_that_its_bond_did_not_hold_back(tmp_path):
    model, keywords = (
        q.Waveguide(14, phases=q.Uniform(2 * np.pi)),
        {"observables": ["entropy"], "seed": 1, "workers": 1},
    )
    solution = q.solve(model, [0.8], tolerance=0.08, store=tmp_path, **keywords)
    bond = solution._estimator.ladder("bond")
    top, below = bond.terms[-1], bond.terms[-2]
    is_taken = np.isin(top.numbers, bond.top.numbers)
    assert thinning._FIRST < is_taken.sum() < 0.8 * len(is_taken)
    assert top.chances[is_taken].mean() > top.chances[~is_taken].mean()
    exact = q.simulate(model, [0.8], method=q.MPS(32), trajectories=len(below.numbers), **keywords).samples["entropy"]
    before = bond.pairings[0].finer.samples["entropy"][: len(exact)]
    gain, gained = (exact - before).values, bond.terms[1:]
    error = np.sqrt(gain.var() / len(gain) + sum(term.stderr("entropy").item() ** 2 for term in gained))
    assert sum(term.mean("entropy").item() for term in gained) == pytest.approx(gain.mean(), abs=4 * error)
    xr.testing.assert_identical(q.load(tmp_path).budget, solution.budget)
