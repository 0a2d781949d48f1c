"""The error of a ladder covers the sum of all its rungs, even where a few trajectories make the whole change."""

from types import SimpleNamespace

import numpy as np
import pytest

import qsdmps as q
from qsdmps.studies import allotment, ladders

FIRST_CHANCE = 0.2


@pytest.fixture(autouse=True)
def no_rare_events(monkeypatch):
    monkeypatch.setattr(ladders.rare_events, "unseen", lambda record, name: 0)


def ladder(seed, counts):
    """Each rung adds 1 to some trajectories, and to half as many as the rung below it does."""
    generator, values, records = np.random.default_rng(seed), np.zeros((counts[0], 1)), {}
    for rung, count in enumerate(counts):
        records[str(rung)] = SimpleNamespace(
            numbers=np.arange(count),
            samples={"value": values[:count]},
            physical=dict,
            model=q.Waveguide(100),
            method=q.MPS(4 * 2**rung),
            settings={"observables": {"value": {"dims": ["time"]}}, "method": {"precision": "double"}},
        )
        values = values + (generator.random(values.shape) < FIRST_CHANCE / 2**rung)
    return ladders.Ladders({"bond": list(records), "step": ["0"], "other": ["0"]}, records, {})


@pytest.mark.parametrize("top", [16, 32, 128, 1024])
def test_a_top_rung_that_may_lack_its_rare_changes_is_not_trusted(top):
    found = [ladder(seed, [4096, 4096, 4096, 4096, top]) for seed in range(100)]
    off = np.array([abs(own.mean["value"].item() - 2 * FIRST_CHANCE) for own in found])
    errors = np.array([own.budget("value").sum() for own in found])
    assert (off <= errors).mean() >= 0.9
    assert top < 1024 or np.median(errors) < 3 * np.sqrt((off**2).mean())


def test_the_allotment_gives_such_a_rung_more_trajectories():
    counts = np.array([4096, 4096, 4096, 4096, 16])
    found = next(own for seed in range(100) if not (own := ladder(seed, counts)).terms[-1].size("value"))
    errors = allotment.Errors.of(found, {"value": 0.05})
    wanted = allotment.next_counts(errors, counts, 4.0 ** np.arange(5), [0, 0, 1, 2, 3], 2**20)
    assert wanted[-1] > counts[-1]


def test_a_dear_rung_waits_until_the_cheap_ones_have_caught_up():
    errors = allotment.Errors(np.full((2, 1), 1e4), *np.zeros((3, 2, 1)))
    counts, costs = np.array([32, 32]), np.array([1.0, 1e4])
    assert allotment.next_counts(errors, counts, costs, [0, 0], 2**30).tolist() == [128, 32]
