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


def ladder(like, seed, counts, extrapolates=False):
    """Each rung adds 1 to some trajectories, and to half as many as the rung below it does."""
    generator, values, rungs = np.random.default_rng(seed), np.zeros((counts[0], 1)), []
    for rung, count in enumerate(counts):
        settings = {"method": q.MPS(4 * 2**rung).settings(), "seed": 1}
        rungs.append(like.rung(settings, np.arange(count), {"entropy": values[:count]}))
        values = values + (generator.random(values.shape) < FIRST_CHANCE / 2**rung)
    found = Ladder.of("bond", rungs, None)
    return Estimator(rungs[0], [found.extrapolated("entropy") if extrapolates else found])


@pytest.mark.parametrize("extrapolates", [False, True])
@pytest.mark.parametrize("top", [16, 32, 128, 1024])
def test_a_top_rung_that_may_lack_its_rare_changes_is_not_trusted(like, top, extrapolates):
    found = [ladder(like, seed, [4096, 4096, 4096, 4096, top], extrapolates) for seed in range(100)]
    off = np.array([abs(own.mean["entropy"].item() - 2 * FIRST_CHANCE) for own in found])
    errors = np.array([own.error["entropy"].item() for own in found])
    assert (off <= errors).mean() >= 0.9
    assert top < 1024 or np.median(errors) < 3 * np.sqrt((off**2).mean())


def test_extrapolating_halves_both_the_bias_and_its_bound(like):
    plain, onward = (ladder(like, 0, [2**16] * 4, extrapolates) for extrapolates in (False, True))
    offs = [2 * FIRST_CHANCE - found.mean["entropy"].item() for found in (plain, onward)]
    bounds = [found.budget("entropy")[2].item() for found in (plain, onward)]
    assert offs == pytest.approx([0.05, 0.025], abs=0.01) and bounds == pytest.approx([0.05, 0.025], rel=0.15)
    assert onward.as_run.moments.mean["entropy"] == pytest.approx(onward.mean["entropy"])


def test_changes_that_swing_are_not_extrapolated(like):
    settings = [{"method": q.MPS(d).settings(), "seed": 1} for d in (4, 8, 16)]
    values = [{"entropy": np.full((8, 1), value)} for value in (0.0, 1.0, 0.5)]
    rungs = [like.rung(method, np.arange(8), value) for method, value in zip(settings, values, strict=True)]
    assert Ladder.of("bond", rungs, None).extrapolated("entropy").onward == 0


def test_the_allotment_expects_the_error_that_shared_trajectories_have(like):
    counts, noise = np.array([1024, 512, 256]), np.random.default_rng(0).normal(size=(1024, 1))
    settings = [{"method": q.MPS(d).settings(), "seed": 1} for d in (4, 8, 16)]
    values = [{"entropy": factor * (1 + noise[:count])} for factor, count in zip((1, 1.5, 1.6), counts, strict=True)]
    rungs = [like.rung(method, np.arange(len(x["entropy"])), x) for method, x in zip(settings, values, strict=True)]
    found = Estimator(rungs[0], [Ladder.of("bond", rungs, None).extrapolated("entropy")])
    expected = allotment.Errors.of(found, {"entropy": 1.0}).expected(counts)
    assert expected == pytest.approx(found.error["entropy"], rel=0.01)


def test_the_allotment_gives_such_a_rung_more_trajectories(like):
    counts = np.array([4096, 4096, 4096, 4096, 16])
    found = next(own for seed in range(100) if not (own := ladder(like, seed, counts)).corrections[-1].size("entropy"))
    errors = allotment.Errors.of(found, {"entropy": 0.05})
    wanted = allotment.next_counts(errors, counts, 4.0 ** np.arange(5), [0, 0, 1, 2, 3], 2**20)
    assert wanted[-1] > counts[-1]


def test_a_dear_rung_waits_until_the_cheap_ones_have_caught_up():
    errors = allotment.Errors(np.full((2, 1), 1e4), *np.zeros((2, 2, 1)))
    counts, costs = np.array([32, 32]), np.array([1.0, 1e4])
    assert allotment.next_counts(errors, counts, costs, [0, 0], 2**30).tolist() == [128, 32]
