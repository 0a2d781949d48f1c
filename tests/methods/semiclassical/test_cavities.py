"""`DTWA` and `Cumulants` with cavities, and all classical methods on an `Ensemble`."""

import numpy as np
import pytest

import qsdmps as q
from tests.model import mode_cases

METHODS = [q.DTWA(), q.SphericalDTWA(), q.Cumulants(2)]
LIGHT = ["photons", "decay_rate", "rate_cavity0", "excitation"]
PULSE = q.Pulse([0, 0.3, 0.8], [0, 2, 1j])
RESERVOIRS = {
    "none": q.Ensemble(3, loss=0.3, detunings=[0.2, -0.4, 0]),
    "guide": q.Waveguide(3, phases=[1.5, 0.3, 2], chirality=0.3),
    "free space": q.FreeSpace(q.lattice.chain(3, 0.3)),
}


def run(model, times, method, **keywords):
    return q.simulate(model, times, method=method, seed=1, **{"observables": LIGHT} | keywords)


def assert_near(result, expected, share):
    """Within four standard errors, and that share of the largest value."""
    for name, mean in result.mean.items():
        allowed = 4 * result.stderr[name].values + share * abs(np.asarray(expected[name])).max()
        assert (abs(mean.values - np.asarray(expected[name])) <= allowed).all(), name


@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize("reservoir", RESERVOIRS)
def test_cumulants_follow_qutip_under_a_weak_drive(reservoir, order):
    plain, drive = RESERVOIRS[reservoir], lambda t: 0.01 * np.exp(2j * t)
    cavities = [([1, 0.6j, -0.8], 1.5, 0.7, drive), (0.8, 0, -1, 0.004j)]
    channels = {"none": 0, "guide": 2, "free space": 3}[reservoir]
    model, initial, times, means = mode_cases._beside(
        plain, cavities, "ggg", [0, 0.7, 1.5], channels=channels, levels=2
    )
    assert_near(run(model, times, q.Cumulants(order), initial=initial), means, 1e-3)


def test_cumulants_of_order_three_start_an_atom_in_a_cavity_better_than_those_of_order_two():
    cavities = [([1, 0.5j], 1.5, 0.7, 1)]
    model, initial, times, means = mode_cases._beside(q.Waveguide(2, spacing=1), cavities, "eg", [0, 0.2], channels=2)
    found = [run(model, times, q.Cumulants(order), initial=initial).mean["photons"][1].item() for order in (2, 3)]
    second, third = abs(np.array(found) / means["photons"][1].item() - 1)
    assert third < min(second / 5, 0.002)


@pytest.mark.parametrize("method", [q.DTWA(), q.Cumulants(2)], ids=repr)
def test_a_cavity_without_coupling_holds_a_coherent_state(method):
    times, cavity = np.array([0, 0.4, 3]), q.Cavity(0, 3, detuning=1, drive=4j)
    photons = abs(2 * np.expm1(-(1.5 + 1j) * times) / (1.5 + 1j)) ** 2
    expected = {"photons": photons[:, None], "rate_cavity0": 3 * photons}
    expected |= {"pair_rate_cavity0_cavity0": 9 * photons**2} if method.is_random else {}
    keywords = {"trajectories": 20_000} if method.is_random else {}
    assert_near(run(q.Ensemble(1, cavities=cavity), times, method, observables=[*expected], **keywords), expected, 2e-3)


@pytest.mark.parametrize(
    "plain",
    [
        q.Ensemble(24, loss=0.2, detunings=np.linspace(-1, 1, 24)),
        q.Waveguide(24, spacing=1, gamma=0.05, chirality=1),
        q.Waveguide(24, spacing=1, gamma=0.1, cavity_decay=5),
        q.FreeSpace(q.lattice.chain(24, 0.4), gamma=0.2),
    ],
    ids=["none", "chiral guide", "cavity_decay", "free space"],
)
def test_dtwa_and_cumulants_agree_on_many_atoms_in_two_cavities(plain):
    couplings = 0.4 * np.exp(1j * np.arange(24)) * np.linspace(0.5, 1.5, 24)
    model = plain.replace(cavities=[q.Cavity(couplings, 3, detuning=1, drive=PULSE), q.Cavity(0.2, 1)])
    keywords = {"observables": ["photons", "decay_rate", "rate_cavity1", "population"]}
    expected = run(model, [0.3, 0.6], q.Cumulants(2), **keywords).mean
    assert_near(run(model, [0.3, 0.6], q.DTWA(), trajectories=4000, **keywords), expected, 0.03)


@pytest.mark.parametrize("method", [q.DTWA(), q.Cumulants(2), q.Cumulants(3)], ids=repr)
def test_two_cavities_can_stand_for_cavity_decay(method):
    plain, phasors = q.Waveguide(6, spacing=1, exchange=False), np.exp(1j * np.arange(6))
    ensemble = q.Ensemble(6, cavities=[q.Cavity(0.5j * (4 / 2) ** 0.5 * own, 4) for own in (phasors.conj(), phasors)])
    keywords = {"observables": ["photons", "decay_rate", "population"]}
    keywords |= {"trajectories": 8000} if method.is_random else {}
    first, second = (run(model, [0.3, 1], method, **keywords) for model in (plain.replace(cavity_decay=4), ensemble))
    assert_near(first, second.mean, 0.03 if method.is_random else 1e-6)


@pytest.mark.parametrize("method", METHODS, ids=repr)
def test_the_atoms_of_an_ensemble_follow_their_own_master_equation(method):
    model = q.Ensemble(2, loss=[0.3, 1], pump=0.2, dephasing=0.4, detunings=[1, -2], drive=PULSE)
    keywords = {"observables": ["bloch", "decay_rate"], "initial": "eg"}
    expected = run(model, [0.5, 1], q.MasterEquation(), **keywords).mean
    assert_near(
        run(model, [0.5, 1], method, **keywords, trajectories=4000 if method.is_random else None), expected, 5e-3
    )


def test_a_trajectory_of_dtwa_with_drawn_couplings_does_not_depend_on_its_batch():
    model = q.Ensemble(5, cavities=q.Cavity(q.Normal(0.3, mean=1), 2))
    whole, part = (run(model, [0.5], q.DTWA(), trajectories=own).samples for own in (20, range(11, 14)))
    assert part.identical(whole.sel(trajectory=[11, 12, 13]))


@pytest.mark.parametrize("method", METHODS, ids=repr)
@pytest.mark.parametrize(
    "keywords",
    [
        {"source": q.Fock(1, PULSE)},
        {"travel_times": [0, 1]},
        {"interaction": np.ones((2, 2))},
        {"controls": q.Control(1)},
    ],
    ids=min,
)
def test_other_terms_are_refused_by_name(method, keywords):
    with pytest.raises(ValueError, match=f"cannot do a model with {min(keywords)}"):
        q.simulate(
            q.Waveguide(2, cavities=q.Cavity(1, 1) if method != METHODS[1] else (), **keywords), [1], method=method
        )


def test_what_they_cannot_do_with_cavities_is_refused_by_name():
    model = q.Ensemble(2, cavities=q.Cavity(1, 1))
    with pytest.raises(ValueError, match="cannot do a model with cavities"):
        run(model, [1], q.SphericalDTWA())
    with pytest.raises(ValueError, match="cannot record 'pair_rate_cavity0_cavity0'"):
        run(model, [1], q.Cumulants(2), observables=["pair_rate_cavity0_cavity0"])
