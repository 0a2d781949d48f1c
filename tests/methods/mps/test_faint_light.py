"""Light that is a small difference, or a small part of the state: thick chains, and pairs under a weak probe."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qsdmps as q
from experiments.accuracy import few_excitations
from qsdmps.model.base import equation_of
from qsdmps.model.dipoles import Dipoles
from qsdmps.model.optical_depth import transmission
from qsdmps.model.sites import Sites

PROBED = {"initial": "g", "trajectories": 2, "seed": 1, "workers": 1}


def transmitted(model, method, end=40):
    mean = q.simulate(model, [end], method=method, observables=["transmitted", "incident"], **PROBED).mean
    return (mean["transmitted"] / mean["incident"]).item()


@pytest.mark.parametrize(("n", "beta", "method"), [(6, 0.33, q.MPS(4)), (30, 0.1, q.QSDMF()), (400, 0.0081, q.QSDMF())])
def test_the_default_step_resolves_what_a_thick_chain_transmits(n, beta, method):
    model = q.Waveguide.from_beta(n, beta, drive=1e-5)
    assert transmitted(model, method) == pytest.approx((1 - 2 * beta) ** (2 * n), rel=0.01, abs=0)


def test_a_pulse_whose_carrier_meets_detuned_atoms_sees_them_as_thick():
    times = np.linspace(0, 41, 8000)
    model = q.Waveguide.from_beta(30, 0.1, detunings=1.0, drive=q.Pulse(times, 1e-5 * np.exp(-1j * times)))
    assert transmitted(model, q.QSDMF()) == pytest.approx(0.8**60, rel=0.03, abs=0)


@given(st.integers(0, 10**6), st.integers(1, 12), st.floats(-0.9, 1))
def test_transfer_from_atom_to_atom_is_the_linear_response(seed, n, chirality):
    phases, detunings, couplings = np.random.default_rng(seed).uniform(0.2, 2, (3, n))
    model = q.Waveguide(
        n, phases=9 * phases, detunings=detunings, couplings=couplings, chirality=chirality, loss=0.5, drive=1
    )
    sites = Sites.draw(equation_of(model), 0, [0])
    atoms = Dipoles(sites)
    responses = (atoms.decay + atoms.local_rates[0]) / 2 + 1j * atoms.frequencies
    found = abs(transmission(*atoms.emission.swapaxes(0, 1), responses)) ** 2
    start, late = few_excitations.probed(model, np.array([0, 200.0]))["transmitted"]
    assert found.item() == pytest.approx(late / start, rel=1e-6, abs=1e-14)


@pytest.mark.parametrize("strength", [1e-2, 1e-4])
def test_a_cutoff_keeps_the_pairs_of_faint_light(strength):
    model = q.Waveguide(10, spacing=np.pi / 2, drive=strength)
    cut, whole = (
        q.simulate(model, [3, 6], method=method, observables=["pair_rate"], **PROBED | {"trajectories": 64})
        for method in (q.MPS(20, cutoff=1e-5), q.Dense())
    )
    assert (abs(cut.mean - whole.mean) < 0.005 * whole.mean + 3 * cut.stderr)["pair_rate"].all()
    assert (cut.stderr < 0.01 * whole.mean)["pair_rate"].all()


def test_the_default_step_keeps_stray_pairs_below_the_real_ones():
    model, keywords = q.Waveguide(8, spacing=np.pi / 2, drive=1e-5), {"observables": ["pair_rate"], **PROBED}
    small, whole = (q.simulate(model, [1], method=method, **keywords).mean for method in (q.MPS(4), q.Dense()))
    assert small["pair_rate"].item() == pytest.approx(whole["pair_rate"].item(), rel=0.05, abs=0)


def test_the_master_equation_resolves_two_excitations_under_a_weak_probe():
    model, times = q.Waveguide(2, gamma=0, loss=[1, 2], drive=1e-5), [60]
    both = q.simulate(model, times, method=q.MasterEquation(), initial="g", observables=["excitation_pairs"]).mean
    assert both["excitation_pairs"][0, 0, 1].item() == pytest.approx(1e-10 * 1e-10 / 4, rel=1e-4, abs=0)


def test_a_cutoff_keeps_the_pairs_of_a_faint_tail():
    model, keywords = q.FreeSpace(q.lattice.chain(8, 0.4)), {"observables": ["pair_rate", "population"], "seed": 1}
    cut, whole = (
        q.simulate(model, [7], method=method, trajectories=4, **keywords).samples
        for method in (q.MPS(16, cutoff=1e-5), q.Dense())
    )
    assert 8 * whole["population"].max() < 0.1
    assert cut["pair_rate"].values == pytest.approx(whole["pair_rate"].values, rel=0.03, abs=0)


def test_the_missed_weight_is_that_of_the_fullest_bond():
    chain = q.lattice.chain(6, 0.1)
    model = q.FreeSpace(np.vstack([chain, chain + np.array([30, 0, 0])]))
    with pytest.warns(q.BondWarning):
        result = q.simulate(
            model, [0.5], method=q.MPS(2), observables=["entropy_profile", "state"], trajectories=2, seed=1
        )
    weights = np.array([[min(psi[0].schmidt_values(cut)) for cut in range(2, 11)] for psi in result.states])
    assert result.diagnostics["missed_weight"].item() == pytest.approx(weights.max(axis=1).mean(), rel=0.1)
    assert weights[:, 4].max() < weights.max() / 100
