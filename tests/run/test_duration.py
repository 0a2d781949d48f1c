"""A run of absurdly many steps is refused before it starts, and a slow one is announced."""

import numpy as np
import pytest

import qsdmps as q
from qsdmps.run.job import Job

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
METHODS = [q.MPS(), q.QSDMF(), q.Dense(), q.Jumps(), q.MasterEquation(), q.DTWA(), q.Cumulants(2)]


def with_a_pair(apart):
    return q.FreeSpace(np.outer([0, 0.3, 0.6, 0.6 + apart, 0.9, 1.2], [1, 0, 0]))


@pytest.mark.parametrize("method", METHODS, ids=repr)
def test_one_close_pair_is_refused_by_name(method):
    exchange = f"{0.75 / (2 * np.pi * 1e-4) ** 3:.2g}".replace("+", r"\+")
    with pytest.raises(ValueError, match=rf"2e\+10 steps.*atoms 2 and 3.*rate {exchange}.*0.0001 wavelengths apart"):
        Job.of(with_a_pair(1e-4), [1], method, 1)


@pytest.mark.parametrize(
    ("model", "method", "cause"),
    [
        (q.Emitters(np.eye(3), 1e9 * np.fliplr(np.diag([1, 0, 1]))), q.MPS(), "atoms 0 and 2"),
        (q.Waveguide(6, detunings=2e9), q.MPS(), "detuning"),
        (q.Waveguide(40, gamma=4e7), q.MPS(), "coupling of the atoms"),
        (q.Waveguide(6, drive=1e9), q.Dense(), "the drive"),
        (q.Waveguide(2, cavity_decay=1e10), q.MasterEquation(), "cavity_decay"),
        (q.Waveguide(6), q.MPS(dt=1e-10), "far shorter than the model needs"),
    ],
    ids=repr,
)
def test_any_absurd_number_of_steps_is_refused_with_its_cause(model, method, cause):
    with pytest.raises(ValueError, match=f"{cause}.*matching units"):
        Job.of(model, [1], method, 1)


def test_a_slow_run_gets_a_warning_and_a_quick_one_none():
    with pytest.warns(UserWarning, match=r"2e\+07 steps.*atoms 2 and 3"):
        Job.of(with_a_pair(1e-3), [1], q.MPS(), 1)
    Job.of(with_a_pair(1e-4), [1e-8], q.MPS(), 1)
    Job.of(with_a_pair(1e-4).replace(exchange=False), [1], q.MPS(), 1)
    Job.of(q.Waveguide(1000), [10], q.MPS(64), 1)
    late = q.simulate(q.Waveguide(4, gamma=1e12), [1], method=q.Dicke())
    assert late.mean["population"].item() == pytest.approx(0)
