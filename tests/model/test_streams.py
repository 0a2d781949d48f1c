"""Each use of random numbers has its own stream, and keeps it."""

import numpy as np
import pytest

import qsdmps as q
from qsdmps.model import streams
from qsdmps.model.base import PER_ATOM, draw_sites


def numpys(stream):
    return np.random.default_rng(np.random.SeedSequence(7, spawn_key=(3, stream)))


def test_no_number_of_per_atom_parameters_reaches_another_stream():
    others = {*streams.Stream}
    assert max(others) == streams.Stream.LATER_PARAMETERS
    assert len({*map(streams.of_parameter, range(2000))} - others) == 2000


@pytest.mark.parametrize(("stream", "name"), list(enumerate(PER_ATOM[:6])))
def test_the_parameters_keep_their_streams(stream, name):
    spread = q.Uniform(1, center=1)
    sites = draw_sites(q.Waveguide(1, **{name: spread}), 7, [3])
    assert getattr(sites, name.replace("phases", "positions"))[0] == spread.draw(numpys(stream), 1)


def test_the_jitter_keeps_its_stream():
    assert (q.FreeSpace([[0, 0, 0]], jitter=1).draw(7, 3).positions == numpys(10).standard_normal(3)).all()
