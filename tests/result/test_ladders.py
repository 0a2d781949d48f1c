"""The error of a ladder covers the sum of all its rungs, even where a few trajectories make the whole change."""

import numpy as np
import pytest

import qsdmps as q
from qsdmps.result.estimator import Estimator
from qsdmps.result.ladder import Ladder
from qsdmps.result.result import record_of
from qsdmps.studies import allotment

FIRST_CHANCE = 0.2


@pytest.fixture(scope="module")
def like():
    return record_of(q.simulate(q.Waveguide(100), [0], observables=["entropy"], trajectories=2, seed=1, check=False))


def ladder(like, seed, counts):
    """Each rung adds 1 to some trajectories, and to half as many as the rung below it does."""
    generator, values, rungs = np.random.default_rng(seed), np.zeros((counts[0], 1)), []
    for rung, count in enumerate(counts):
        settings = {"method": q.MPS(4 * 2**rung).settings(), "seed": 1}
        rungs.append(like.rung(settings, np.arange(count), {"entropy": values[:count]}))
        values = values + (generator.random(values.shape) < FIRST_CHANCE / 2**rung)
    return Estimator(rungs[0], [Ladder.of("bond", rungs, None)])


@pytest.mark.parametrize("top", [16, 32, 128, 1024])
def test_a_top_rung_that_may_lack_its_rare_changes_is_not_trusted(like, top):
    found = [ladder(like, seed, [4096, 4096, 4096, 4096, top]) for seed in range(100)]
    off = np.array([abs(own.mean["entropy"].item() - 2 * FIRST_CHANCE) for own in found])
    errors = np.array([own.error["entropy"].item() for own in found])
    assert (off <= errors).mean() >= 0.9
    assert top < 1024 or np.median(errors) < 3 * np.sqrt((off**2).mean())


def test_the_allotment_gives_such_a_rung_more_trajectories(like):
    counts = np.array([4096, 4096, 4096, 4096, 16])
    found = next(own for seed in range(100) if not (own := ladder(like, seed, counts)).corrections[-1].size("entropy"))
    errors = allotment.Errors.of(found, {"entropy": 0.05})
    wanted = allotment.next_counts(errors, counts, 4.0 ** np.arange(5), [0, 0, 1, 2, 3], 2**20)
    assert wanted[-1] > counts[-1]


def test_a_dear_rung_waits_until_the_cheap_ones_have_caught_up():
    errors = allotment.Errors(np.full((2, 1), 1e4), *np.zeros((3, 2, 1)))
    counts, costs = np.array([32, 32]), np.array([1.0, 1e4])
    assert allotment.next_counts(errors, counts, costs, [0, 0], 2**30).tolist() == [128, 32]
