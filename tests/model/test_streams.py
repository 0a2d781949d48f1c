"""Each use of random numbers has its own stream, and keeps it."""

import numpy as np
import pytest

import qsdmps as q
from qsdmps.model import streams
from qsdmps.model.base import equation_of


def numpys(stream):
    return np.random.default_rng(np.random.SeedSequence(7, spawn_key=(3, stream)))


def test_no_two_uses_share_a_stream():
    used = [parameter.stream for parameter in equation_of(q.Waveguide(1)).parameters.values()] + [*streams.Stream]
    assert len(set(used)) == len(used)


@pytest.mark.parametrize(
    ("stream", "name"), list(enumerate(["phases", "detunings", "couplings", "loss", "pump", "dephasing"]))
)
def test_the_parameters_keep_their_streams(stream, name):
    spread = q.Uniform(1, center=1)
    assert equation_of(q.Waveguide(1, **{name: spread})).values(7, [3])[name][0] == spread.draw(numpys(stream), 1)


def test_the_jitter_keeps_its_stream():
    assert (q.FreeSpace([[0, 0, 0]], jitter=1).draw(7, 3).positions == numpys(10).standard_normal(3)).all()
