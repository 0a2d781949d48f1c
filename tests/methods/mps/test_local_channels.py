"""Loss, pump, dephasing and an atom's own channels as diffusion: their noise, and the faint light that they make."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import qsdmps as q
from experiments.accuracy import linear_light
from qsdmps.methods.schedule import Piece
from qsdmps.methods.stepping import stretches
from qsdmps.noise import Brownian, LocalPaths

EIT = q.Atom(
    "egs",
    [q.Transition("eg")],
    hamiltonian=[[0, 0, 0.5], [0, 0, 0], [0.5, 0, 0]],
    channels=[0.1**0.5 * np.diag([0, 0, 1])],
)


def increments(pieces, longest=256, sites=2000):
    local = LocalPaths(1, 51, np.arange(1), 1, sites)
    found = stretches(pieces, Brownian(1, np.arange(1)), longest, local)
    return np.concatenate([stretch.local[:, 0, 0] for stretch in found])


@given(st.lists(st.tuples(st.floats(1e-3, 10), st.integers(1, 5)), min_size=1, max_size=3), st.integers(1, 7))
def test_the_increments_are_those_of_a_brownian_path(spans, longest):
    ends = np.cumsum([0, *(span for span, _ in spans)])
    pieces = [Piece(ends[k], ends[k + 1], steps, True) for k, (_, steps) in enumerate(spans)]
    lengths = np.concatenate([span / steps * np.array([0.5, *[1] * (steps - 1), 0.5]) for span, steps in spans])
    normals = increments(pieces) / np.sqrt(lengths)[:, None]
    assert abs(normals @ normals.conj().T / 2000 - np.eye(len(lengths))).max() < 5 / 2000**0.5
    assert abs(normals @ normals.T / 2000).max() < 6 / 2000**0.5
    assert (increments(pieces, longest) == increments(pieces)).all()


def test_their_numbers_are_normal():
    normals = increments([Piece(0, 1, 100, True)])[1:-1].ravel() * 10
    assert stats.kstest(2**0.5 * normals.view(float), "norm").pvalue > 1e-3
    assert stats.kstest(abs(normals) ** 2, "expon").pvalue > 1e-3


def test_runs_with_other_steps_reach_the_same_noise():
    coarse, fine = (increments([Piece(0, 0.7, steps, True)]).sum(axis=0) for steps in (3, 50))
    assert coarse == pytest.approx(fine, abs=1e-12)


@pytest.mark.parametrize("method", [q.QSDMF(), q.MPS(4), q.Dense()], ids=repr)
def test_twins_stay_beside_their_trajectories(method):
    model = q.Waveguide(4, spacing=1, loss=1, pump=0.5, dephasing=0.5)
    result = q.simulate(model, [0.2, 0.6], method=method, observables=["population"], trajectories=64, seed=1, check=64)
    change = result._estimator.ladder("step").terms[0].samples["population"][:, -1]
    assert change.std() < result.samples["population"][:, -1].std() / 3


def test_kicks_that_do_not_commute_give_the_right_mean():
    model = q.Waveguide(1, loss=2, pump=3, dephasing=1, drive=3)
    keywords = {"initial": "g", "observables": ["population"], "seed": 1}
    run = q.simulate(model, [1], method=q.QSDMF(), trajectories=8000, **keywords)
    exact = q.simulate(model, [1], method=q.MasterEquation(), **keywords)
    assert abs(run.mean["population"] - exact.mean["population"]) < 4 * run.stderr["population"] < 0.015


@pytest.mark.twins
@pytest.mark.parametrize(
    ("model", "end", "name", "right"),
    [
        (q.Waveguide(1, drive=0.01, atom=EIT), 30, "reflected", 4.545e-6),
        (q.Waveguide(1, pump=1e-4, drive=0.003), 10, "population", 1.089e-4),
        (q.Waveguide(2, spacing=1, drive=1e-3, dephasing=0.1), 10, "transmitted", 5.39e-8),
        (q.Waveguide(2, pump=1e-4, atom=q.atoms.lambda_system()), 5, "band_rate", 6.7e-5),
    ],
)
def test_faint_light_is_right_by_default(model, end, name, right):
    run = q.simulate(model, [0, end], initial="g", observables=[name], seed=1)
    mean, stderr, error = (part[name].values[-1].flat[0] for part in (run.mean, run.stderr, run.error))
    assert abs(mean - right) < 4 * stderr and error < right / 4


@pytest.mark.parametrize("chirality", [0, 1])
def test_a_long_dephased_chain_follows_the_linear_equations(chirality):
    model = q.Waveguide(40, spacing=1.3, gamma=0.05, chirality=chirality, loss=1, dephasing=0.5, drive=1e-3)
    names = ["transmitted", "reflected", "population"]
    run = q.simulate(model, [3], method=q.MPS(2), initial="g", observables=names, trajectories=64, seed=1)
    for name, (exact,) in linear_light.probed(model, run.times).items():
        assert abs(run.mean[name].item() - exact) <= 4 * run.stderr[name].item() + 0.01 * exact
