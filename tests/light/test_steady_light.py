"""Correlations of steady light, against closed forms and against QuTiP's regression theorem."""

from functools import cache

import numpy as np
import pytest
import qutip
from scipy.linalg import expm

import qsdmps as q
from tests.atoms.written_out import WrittenOut, ket_bra

LOWER = ket_bra(2, 1, 0)
XI, POINTS = np.array([0.0, 1.1, 2.9]), np.array([[0, 0, 0], [0.3, 0.1, 0], [0.1, 0.2, 0.35]])
DIPOLE, SLANT = np.array([1, 1j, 0]) / 2**0.5, np.array([2, -1, 2]) / 3
DELAYS, OMEGA = np.linspace(0, 9, 61), np.linspace(-5, 5, 21)
QUIET = pytest.mark.filterwarnings("ignore::qsdmps.AccuracyWarning")


@pytest.fixture
def without_scouts(monkeypatch):
    """The record is then just the delays that are given."""
    monkeypatch.setattr("qsdmps.studies.light_search.Search.timing", lambda search, given: given)


def on_a_guide(drive, pump):
    exact = WrittenOut(3, LOWER).guide(XI, LOWER, chirality=0.3).drive(drive * np.exp(1j * XI))
    exact.term(LOWER.T @ LOWER, 0.8).local(LOWER).local(pump**0.5 * LOWER.T)
    return q.Waveguide(3, phases=XI, chirality=0.3, drive=drive, detunings=0.8, loss=1, pump=pump), exact


def in_free_space(direction):
    exact = WrittenOut(3, LOWER).free_space(POINTS, [e * LOWER for e in DIPOLE.conj()])
    exact.drive(2 * np.exp(2j * np.pi * POINTS[:, 2])).local(0.5**0.5 * LOWER.T)
    strength = (3 / (8 * np.pi) * (1 - abs(DIPOLE @ direction) ** 2)) ** 0.5
    field = exact.summed(LOWER, strength * np.exp(-2j * np.pi * POINTS @ direction))
    return q.FreeSpace(POINTS, dipole=DIPOLE, drive=2, pump=0.5), direction, exact, field


def setting(name):
    """The model, the port, the equation and the field."""
    if name == "pumped, to the left":
        model, exact = on_a_guide(0, 1.5)
        return model, "left", exact, exact.light[0][1]
    if name == "driven, transmitted":
        model, exact = on_a_guide(2, 0)
        return model, "transmitted", exact, exact.light[0][0] + 1j / 0.65**0.5
    if name == "a V atom, with weights":
        first, second, atom = ket_bra(3, 2, 0), ket_bra(3, 2, 1), three_levels()
        exact = WrittenOut(2, first).guide(XI[:2], first).guide(XI[:2], second).drive(2 * np.exp(1j * XI[:2]))
        exact.term(0.7 * (ket_bra(3, 0, 1) + ket_bra(3, 1, 0))).local(first)
        model = q.Waveguide(2, phases=XI[:2], drive=2, atom=atom)
        return model, {"weights": [1, 0.5j]}, exact, exact.summed(first, [1, 0.5j])
    return in_free_space({"forward": np.array([0, 0, 1.0]), "aslant": SLANT}[name])


def three_levels():
    transitions = [q.Transition("ag"), q.Transition("bg", band=1)]
    mixing = 0.7 * (ket_bra(3, 0, 1) + ket_bra(3, 1, 0))
    return q.Atom("abg", transitions, hamiltonian=mixing, channels=[ket_bra(3, 2, 0)])


CASES = ["pumped, to the left", "driven, transmitted", "a V atom, with weights", "forward", "aslant"]


@cache
def exact_light(name):
    *_, exact, a = setting(name)
    generator = qutip.liouvillian(exact.fixed) + sum(exact.dissipators)
    rho = qutip.steadystate(generator)
    rate, mean = qutip.expect(a.dag() * a, rho), qutip.expect(a, rho)
    first, second = (
        qutip.correlation_3op_1t(generator, rho, DELAYS, [], *operators)
        for operators in ((qutip.qeye_like(a), a.dag(), a), (a.dag(), a.dag() * a, a))
    )
    spectrum = qutip.spectrum(generator, OMEGA + 1e-6, [], a.dag() - np.conj(mean), a - mean) / (2 * np.pi)
    return {"rate": rate, "coherent": abs(mean) ** 2, "g1": first / rate, "g2": second.real / rate**2, "S": spectrum}


def found(name, method, **keywords):
    model, port, *_ = setting(name)
    light = q.steady_light(model, DELAYS, port=port, method=method, seed=1, workers=1, **keywords)
    parts = light.rate, light.coherent_rate, light.g1(), light.g2(), light.spectrum(OMEGA)
    return dict(zip(exact_light(name), parts, strict=True))


@pytest.mark.parametrize("name", CASES)
def test_the_master_equation_gives_qutips_light(name):
    for key, estimate in found(name, None).items():
        exact = exact_light(name)[key]
        assert estimate.mean.values == pytest.approx(exact, abs=1e-5 * np.max(abs(exact)) + 1e-9)


@QUIET
@pytest.mark.parametrize(
    ("name", "method"),
    [
        *((name, q.MPS(3, dt=0.05, precision="single")) for name in CASES[:4]),
        (CASES[1], q.MPS(3, dt=0.05, precision="single", detection=q.Homodyne(0.3))),
        *((name, q.Jumps()) for name in CASES[::2]),
    ],
    ids=str,
)
def test_trajectories_give_qutips_light(name, method):
    for key, (mean, stderr) in found(name, method, after=8, trajectories=64).items():
        exact = exact_light(name)[key]
        assert (abs(mean - exact) <= 4.5 * stderr + 0.005 * np.max(abs(exact))).all(), key
        assert key in ("coherent", "S") or stderr.max() < 0.12 * np.max(abs(exact)), key


@QUIET
def test_dense_and_both_engines_give_the_same_light_path_by_path(without_scouts):
    (model, port, *_), methods = (
        setting(CASES[0]),
        (q.Dense(0.02), q.MPS(2, dt=0.02), q.MPS(2, dt=0.02, engine="quimb")),
    )
    keywords = {"after": 0.3, "port": port, "trajectories": 2, "seed": 1}
    dense, *others = (q.steady_light(model, [0, 0.1], method=method, **keywords).mean for method in methods)
    assert all(abs(other - dense).to_array().max() < 2e-3 for other in others)


def mollow(rabi, omega):
    """The incoherent spectrum of all the light of one atom on resonance (Mollow, 1969)."""
    denominator = (omega**2 + 0.25) * ((rabi**2 + 0.5 - omega**2) ** 2 + 2.25 * omega**2)
    return rabi**4 / (1 + 2 * rabi**2) * (omega**2 + rabi**2 / 2 + 1) / (2 * np.pi * denominator)


def antibunching(rabi, delays):
    mu = np.sqrt(rabi**2 - 1 / 16 + 0j)
    return (1 - np.exp(-0.75 * delays) * (np.cos(mu * delays) + 0.75 / mu * np.sin(mu * delays))).real


def test_one_atom_has_the_triplet_of_mollow_and_never_emits_pairs():
    delays, omega = np.linspace(0, 16, 121), np.linspace(-7, 7, 57)
    light = q.steady_light(q.Waveguide(1, drive=4, chirality=1), delays)
    for ours, exact in (light.spectrum(omega), mollow(4, omega)), (light.g2(), antibunching(4, delays)):
        assert abs(ours.mean - exact).max() < 1e-6 * exact.max()


@pytest.mark.parametrize("method", [q.MasterEquation(), q.Jumps(), q.QSDMF()], ids=str)
def test_a_detuned_atom_shines_at_its_own_frequency(method):
    model, count = q.Waveguide(1, pump=1, detunings=3), {"trajectories": 256} if method.is_random else {}
    light = q.steady_light(model, [0, 2 * np.pi / 3], method=method, second_order=False, seed=1, **count)
    width, error = map(float, light.linewidth())
    assert float(light.spectrum().mean.idxmax()) == pytest.approx(3, abs=0.4)
    assert width == pytest.approx(2, abs=0.01 + 4 * error)


def test_ten_pumped_atoms_have_the_known_width():
    light = q.steady_light(q.Waveguide(10, pump=5))
    assert float(light.linewidth().mean) == pytest.approx(3.31, abs=0.01)


@QUIET
def test_a_weak_probe_keeps_its_antibunching():
    delays = np.linspace(0, 6, 13)
    light = q.steady_light(
        q.Waveguide(1, drive=1e-3), delays, after=30, port="reflected", method=q.MPS(), trajectories=8, seed=1
    )
    assert light.g2().mean.values == pytest.approx((1 - np.exp(-delays / 2)) ** 2, abs=2e-3)


@QUIET
def test_the_first_of_a_hundred_chiral_atoms_does_not_feel_the_others(without_scouts):
    model, port = q.Waveguide(100, spacing=1, chirality=1, drive=2), {"weights": np.eye(100)[0]}
    keywords = {"method": q.MPS(2, dt=0.02), "trajectories": 16, "seed": 1, "workers": 1}
    g2 = q.steady_light(model, delays := np.linspace(0, 1, 6), after=6, port=port, **keywords).g2()
    assert (abs(g2.mean - antibunching(2, delays)) <= 4 * g2.stderr + 0.02).all()


@QUIET
def test_mean_field_is_exact_for_atoms_that_do_not_interact(without_scouts):
    """Two atoms of population P: g² = (g² of one + 1 + |g¹|²)/2, as for any two independent emitters."""
    delays, port = np.linspace(0, 2, 11), {"weights": [1, 1]}
    light = q.steady_light(
        q.Emitters(np.eye(2), pump=1), delays, after=4, port=port, method=q.QSDMF(), trajectories=256, seed=1
    )
    decay = np.exp(-2 * delays)
    for (mean, stderr), exact in (light.g1(), decay**0.5), (light.g2(), (1 - decay + 1 + decay) / 2):
        assert (abs(mean - exact) <= 4 * stderr + 0.01).all()
        assert stderr.max() < 0.5


def test_uneven_delays_that_start_late():
    delays, generator = np.array([0.3, 0.4, 1.5]), np.array([[-1.0, 1], [1, -1]])
    light = q.steady_light(q.Waveguide(1, pump=1), delays, after=10)
    exact = [2 * expm(generator * delay)[0, 1] for delay in delays]
    assert (light.after, light.delays.tolist()) == (10, light.g2().mean.delay.values.tolist()) == (10, [0.3, 0.4, 1.5])
    assert light.g2().mean.values == pytest.approx(exact, abs=1e-9)
    mean, stderr = q.steady_light(light.model, delays, method=q.Jumps(), trajectories=256, seed=1).g2()
    assert (abs(mean - exact) < 4 * stderr).all() and stderr.max() < 0.1


@QUIET
def test_frozen_disorder_scatters_a_speckle_that_is_coherent():
    model, keywords = q.Waveguide(2, phases=q.Uniform(2 * np.pi), drive=0.5, loss=1), {"trajectories": 4, "seed": 1}
    light = q.steady_light(model, np.linspace(0, 9, 19), after=20, port="left", method=q.MasterEquation(), **keywords)
    assert float(light.coherent_rate.mean / light.rate.mean) > 0.8
    assert float(light.g1().mean[-1].real) == pytest.approx(float(light.coherent_rate.mean / light.rate.mean), abs=2e-3)
