import copy
import json

import numpy as np
import pytest
import scipy.stats

import qsdmps as q
from qsdmps.cli.flags import FLAGS
from qsdmps.model import catalog as models
from qsdmps.model.base import to_settings

PINNED = [
    0.3321131671887766,
    0.43274555580827734,
    -1.5000267647850598,
    1.1068831935287071,
    0.09401875910380637,
    1.7269379434284549,
]
HISTOGRAM = scipy.stats.rv_histogram(([1, 3, 2], [0.0, 1, 2, 4]), density=False)


def test_the_draws_of_a_seed_are_pinned():
    """NumPy does not promise its streams, and stores are extended with them."""
    model = q.Waveguide(2, phases=q.Uniform(1), detunings=q.Normal(1), couplings=scipy.stats.expon())
    atoms = model.draw(1, 7)
    assert [*atoms.positions, *atoms.detunings, *atoms.couplings] == pytest.approx(PINNED, rel=1e-12)


def test_numpys_order_of_arguments_is_refused(recwarn):
    named = [
        q.Uniform(1, center=2),
        copy.deepcopy(q.Normal(1, mean=2)),
        FLAGS["loss"].read("loss", "uniform(1, center=2)"),
    ]
    assert not recwarn.list and named[0] == named[2]
    for distribution in (q.Uniform, q.Normal):
        with pytest.raises(TypeError, match="positional"):
            distribution(0, 1)
    scanned = FLAGS["over"].read("over", ["loss=uniform(1,center=2),normal(std=1,mean=9)"])
    assert scanned == {"loss": [named[0], q.Normal(1, mean=9)]}
    for bad in ("uniform(center=1)", "uniform(1, width=2)", "normal(1, 0.1)", "uniform(1, mean=2)", "normal()"):
        with pytest.raises(ValueError, match="loss"):
            FLAGS["loss"].read("loss", bad)


@pytest.mark.parametrize(
    ("distribution", "mean"),
    [
        (scipy.stats.truncnorm(0, np.inf), np.sqrt(2 / np.pi)),
        (scipy.stats.binom(10, 0.3), 3),
        (scipy.stats.binom(n=10, p=0.3), 3),
        (HISTOGRAM, 11 / 6),
        (HISTOGRAM(loc=1), 17 / 6),
        (scipy.stats.rv_discrete(values=([0, 4], [0.75, 0.25])), 1),
        (scipy.stats.Normal(mu=1, sigma=0.5), 1),
        (scipy.stats.Uniform(a=1, b=3), 2),
    ],
)
def test_scipys_distributions_are_drawn_stored_and_drawn_again(distribution, mean):
    model = q.Waveguide(4000, detunings=distribution)
    restored = models.from_settings(json.loads(json.dumps(to_settings(model), allow_nan=False)))
    assert model.draw(1).detunings.mean() == pytest.approx(mean, abs=0.1)
    assert np.allclose(restored.draw(1).detunings, model.draw(1).detunings, rtol=1e-12)
    assert repr(restored) == repr(model)


def test_a_distribution_of_the_users_own_survives_a_run(tmp_path):
    class Ramp(scipy.stats.rv_continuous):
        def _ppf(self, chance):
            return np.sqrt(chance)

    model = q.Waveguide(3, loss=Ramp(a=0, b=1, name="ramp")())
    run = q.simulate(model, [0.5], method=q.QSDMF(), trajectories=50, seed=1)
    assert run.model.draw(1).n == 3
    run.save(tmp_path / "run.h5")
    assert "loss=ramp()" in repr(q.load(tmp_path / "run.h5"))


def test_what_cannot_be_stored_is_refused_with_a_hint():
    with pytest.raises(TypeError, match=r"such as scipy.stats.truncnorm"):
        q.Waveguide(2, loss=scipy.stats.truncate(scipy.stats.Normal(), lb=0))
    with pytest.raises(TypeError, match=r"needs the parameters of scipy.stats.gamma"):
        q.Waveguide(2, loss=scipy.stats.gamma)
