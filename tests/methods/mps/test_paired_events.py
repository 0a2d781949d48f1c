"""Loss, pump and dephasing under halved steps: the same events, from numbers that are still independent and uniform."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import qsdmps as q
from qsdmps.methods.qsd.local import Channels
from qsdmps.methods.schedule import Piece
from qsdmps.run.job import Job


def channels(steps, parts, n=3):
    job = Job.of(q.Waveguide(n, loss=1), [1], q.MPS(2), 1)
    return Channels(job.batch(np.arange(2)), [Piece(0, 1, count * parts, True) for count in steps], parts)


@given(st.lists(st.integers(0, 5), min_size=1, max_size=4), st.sampled_from([2, 4]), st.integers(1, 7))
def test_the_numbers_do_not_depend_on_how_many_are_asked_for_at_once(steps, parts, size):
    kicks, source = sum(parts * count + 1 for count in steps if count), channels(steps, parts)
    pieces = [source.uniforms(min(size, kicks - done)) for done in range(0, kicks + 1, size)]
    assert (np.concatenate(pieces, axis=1) == channels(steps, parts).uniforms(kicks)).all()


@pytest.mark.parametrize("parts", [2, 8])
def test_the_numbers_are_independent_and_uniform(parts):
    numbers = channels([4], parts, n=1000).uniforms(4 * parts + 1).reshape(2, -1, 1000).swapaxes(0, 1).reshape(-1, 2000)
    assert stats.kstest(numbers.ravel(), "uniform").pvalue > 1e-3
    for values in (numbers, numbers < 0.1):
        assert abs(np.corrcoef(values) - np.eye(len(values))).max() < 4.5 / 2000**0.5


@pytest.mark.parametrize("method", [q.QSDMF(), q.MPS(4), q.Dense()], ids=repr)
def test_twins_meet_the_same_events(method):
    model = q.Waveguide(4, spacing=1, loss=1, pump=0.5, dephasing=0.5)
    result = q.simulate(model, [0.2, 0.6], method=method, observables=["population"], trajectories=64, seed=1, check=64)
    change = result._estimator.ladder("step").terms[0].samples["population"][:, -1]
    assert np.median(abs(change)) < result.samples["population"][:, -1].std() / 20
