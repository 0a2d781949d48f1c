"""Steady light that settles slowly, rings fast, is faint, or depends on the start. It is right, or says why not."""

import numpy as np
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st

import qsdmps as q
from tests.atoms.written_out import WrittenOut, ket_bra
from tests.light.test_steady_light import LOWER, mollow

E, G, S = range(3)
SHELF = q.Atom("egs", [q.Transition("eg")], channels=[2e-5**0.5 * ket_bra(3, S, E), 1e-3**0.5 * ket_bra(3, G, S)])
SHELVED, IN_A_BATH = q.Waveguide(1, drive=1, atom=SHELF), q.Waveguide(2, spacing=0.02, bath_photons=0.5)
CONTROL = (ket_bra(3, E, S) + ket_bra(3, S, E)) / 2
FEW = {"seed": 1, "workers": 1, "trajectories": 32}


def test_close_atoms_in_a_bath_end_thermal():
    light = q.steady_light(IN_A_BATH)
    assert light.g2().mean[0] == pytest.approx(1, abs=1e-6) and 1e3 < light.after < 1e5
    with pytest.warns(q.AccuracyWarning, match="not steady from t = 10 on: the light takes until"):
        assert q.steady_light(IN_A_BATH, after=10).g2().mean[0] == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (IN_A_BATH, q.MPS(2)),
        (SHELVED, q.QSDMF()),
        (q.Waveguide(2, spacing=0.005, drive=2), q.Jumps()),
        (q.Waveguide(4, loss=1e-4, drive=2), q.Jumps()),
    ],
)
def test_trajectories_from_two_starts_show_a_plateau(model, method):
    with pytest.warns(q.AccuracyWarning, match="two different starts has not met by t = 5"):
        light = q.steady_light(model, [0, 1], after=5, method=method, second_order=False, **FEW | {"trajectories": 8})
    with pytest.warns(q.AccuracyWarning, match="may lack a narrow line"):
        light.linewidth()


def test_an_ordered_array_is_steady_among_its_symmetric_states():
    model = q.Waveguide(3, spacing=np.pi, drive=3)
    light, exact = q.steady_light(model, method=q.Jumps(), **FEW), q.steady_light(model)
    assert abs(light.rate.mean - exact.rate.mean) < 4 * light.rate.stderr < 0.2 * exact.rate.mean


@pytest.mark.parametrize("method", [None, q.Jumps()], ids=str)
def test_close_atoms_shine_at_their_exchange_whatever_the_delays(method):
    model = q.FreeSpace([[0, 0, 0], [0.036, 0, 0]], pump=0.5)
    light = q.steady_light(model, [0, 0.1, 0.2], port=(0, 1, 0), method=method, second_order=False, **FEW)
    x = 2 * np.pi * 0.036
    exchange = 0.75 * (-np.cos(x) / x + np.sin(x) / x**2 + np.cos(x) / x**3)
    assert light.spectrum().mean.idxmax() == pytest.approx(exchange, abs=1.5)


def test_the_linewidth_does_not_depend_on_the_delays():
    model, omega = q.Waveguide(1, drive=4, detunings=1.5), np.linspace(1e-6, 1, 501)
    a = qutip.sigmam()
    generator = qutip.liouvillian(1.5 * a.dag() * a + 2 * (a + a.dag()), [a])
    change = a - qutip.expect(a, qutip.steadystate(generator))
    heights = qutip.spectrum(generator, omega, [], change.dag(), change)
    exact = 2 * np.interp(-heights[0] / 2, -heights, omega)
    assert q.steady_light(model, [1, 2, 3]).linewidth().mean == pytest.approx(exact, rel=1e-5)
    mean, stderr = q.steady_light(model, [1, 2, 3], method=q.MPS(), **FEW | {"trajectories": 800}).linewidth()
    assert abs(mean - exact) < 3 * stderr < 0.3 * exact


def test_a_shelved_atom_has_a_narrow_line():
    """It blinks, at a rate of about 0.001. That gives a line of twice this width, on top of the broad one."""
    light = q.steady_light(SHELVED, np.linspace(0, 20, 21))
    assert light.spectrum().mean.sizes["frequency"] > 100
    assert light.linewidth().mean == pytest.approx(0.004078, rel=1e-3)


def test_a_spectrum_is_refused_if_its_record_cannot_be_afforded(monkeypatch):
    monkeypatch.setattr("qsdmps.studies.light_search._MOST_DELAYS", 64)
    light = q.steady_light(q.Waveguide(1, pump=1, detunings=100), [0, 0.1], after=4, method=q.Jumps(), **FEW)
    with pytest.raises(ValueError, match="the correlations last beyond"):
        light.linewidth()
    assert len(light.plot().axes) >= 2 and "last beyond" in str(light)


def test_the_light_of_a_dephased_dark_state():
    atom = q.Atom("egs", [q.Transition("eg")], hamiltonian=CONTROL, channels=[0.1**0.5 * ket_bra(3, S, S)])
    light = q.steady_light(q.Waveguide(1, drive=0.01, atom=atom), [2], port="reflected")
    assert light.rate.mean == pytest.approx(4.545e-6, rel=1e-3)
    assert light.g2().mean == pytest.approx(3.16, abs=0.005)


@pytest.mark.parametrize(
    ("model", "initial"),
    [
        (q.Waveguide(1, drive=0.3, atom=q.Atom("egs", [q.Transition("eg")], hamiltonian=CONTROL)), None),
        (q.Waveguide(1, drive=1e-3, atom=q.atoms.lambda_system()), None),
        (q.Waveguide(4, spacing=1, chirality=1, drive=1), None),
        (q.Waveguide(2, spacing=1), "e"),
    ],
)
def test_a_dark_state_has_no_light(model, initial):
    with pytest.warns(q.AccuracyWarning, match="no light reaches this port"):
        assert q.steady_light(model, initial=initial).rate.mean == 0


def test_the_start_decides_among_several_steady_states():
    """Half of "eg" is the singlet, which stays dark. So the light is on or off for good, and bunches at any delay."""
    model = q.Waveguide(2, drive=2)
    mixed, bright = (q.steady_light(model, [0, 1, 100], initial=start) for start in ("eg", "gg"))
    assert mixed.rate.mean == pytest.approx(bright.rate.mean.item() / 2, rel=1e-4)
    assert mixed.g2().mean.values == pytest.approx(2 * bright.g2().mean.values, rel=1e-4)
    assert mixed.g1().mean.values == pytest.approx(bright.g1().mean.values, rel=1e-4)
    assert mixed.linewidth().mean == pytest.approx(bright.linewidth().mean.item(), rel=1e-4)


@pytest.mark.parametrize("rabi", [1e-5, 1e-2, 0.25])
@pytest.mark.parametrize("n", [1, 3])
def test_faint_light_keeps_its_digits(n, rabi):
    """The first atom of a chiral chain is as if alone. At Ω = γ/4, two of its decay rates are one."""
    model, omega = q.Waveguide(n, spacing=1, chirality=1, drive=rabi), np.linspace(-2, 2, 9)
    light = q.steady_light(model, port={"weights": np.eye(n)[0]})
    assert light.spectrum(omega).mean.values == pytest.approx(mollow(rabi, omega), rel=1e-3, abs=0)


def test_faint_pairs_keep_their_digits():
    faint, fainter = (q.steady_light(q.Waveguide(3, spacing=1, drive=own), [0, 2], port="left") for own in (1e-3, 1e-7))
    assert fainter.g2().mean.values == pytest.approx(faint.g2().mean.values, rel=1e-3)


def test_each_draw_of_the_disorder_has_its_own_line():
    model, omega = q.Waveguide(1, pump=1, detunings=q.Uniform(20)), np.linspace(-12, 12, 25)
    light = q.steady_light(model, **FEW | {"trajectories": 12})
    centres = np.array([model.draw(1, k).detunings[0] for k in range(12)])
    exact = (0.25 / np.pi / (1 + (omega[:, None] - centres) ** 2)).mean(axis=1)
    assert light.spectrum(omega).mean.values == pytest.approx(exact, rel=1e-4)


@given(st.integers(0, 1000))
def test_random_atoms_have_qutips_spectrum(seed):
    rng = np.random.default_rng(seed)
    xi, (drive, loss, pump, detuning) = np.sort(6 * rng.random(2)), 10 ** rng.uniform([-1, -3, -4, -1], [1.5, 0, 0, 2])
    exact = WrittenOut(2, LOWER).guide(xi, LOWER).drive(drive * np.exp(1j * xi)).term(LOWER.T @ LOWER, detuning)
    exact.local(loss**0.5 * LOWER).local(pump**0.5 * LOWER.T)
    generator, a = qutip.liouvillian(exact.fixed) + sum(exact.dissipators), exact.light[0][0]
    light = q.steady_light(q.Waveguide(2, phases=xi, drive=drive, loss=loss, pump=pump, detunings=detuning), [1])
    omega = light.spectrum().mean["frequency"].values[::20] + 1e-6
    change = a - qutip.expect(a, qutip.steadystate(generator))
    heights = qutip.spectrum(generator, omega, [], change.dag(), change) / (2 * np.pi)
    assert light.spectrum(omega).mean.values == pytest.approx(heights, abs=1e-4 * heights.max())


def test_the_master_equation_follows_a_drive_that_is_switched_on():
    light = q.steady_light(q.Waveguide(1, drive=lambda t: 2 * min(t, 1)), after=16, method=q.MasterEquation())
    omega = np.linspace(-3, 3, 7)
    assert light.spectrum(omega).mean.values == pytest.approx(mollow(2, omega) / 2, rel=0.01)
