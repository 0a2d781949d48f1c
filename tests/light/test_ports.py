"""Beams, directions, clouds and weights."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qsdmps as q

ORIGIN, X = [[0, 0, 0]], (1, 0, 0)
VECTORS = st.tuples(*[st.floats(-1, 1)] * 3).filter(lambda v: np.linalg.norm(v) > 0.1)


@pytest.mark.parametrize(("detuning", "rabi"), [(0, 1e-3), (0.4, 1e-3), (0.4, 1)])
@pytest.mark.parametrize("place", [(0, 0, 0), (0.7, -0.5, 3)])
def test_one_atom_dims_a_beam_as_the_closed_form_says(detuning, rabi, place):
    waist, (x, y, z) = 1.5, place
    width = waist * np.hypot(1, z / (np.pi * waist**2))
    beta, rabi_here = 3 / (2 * np.pi * width) ** 2, rabi * waist / width
    beta, rabi_here = beta * (profile := np.exp(-2 * (x**2 + y**2) / width**2)), rabi_here * profile**0.5
    model = q.FreeSpace([place], dipole=X, beam=q.Beam(waist), drive=rabi, detunings=detuning)
    mean = q.simulate(
        model, [40], method=q.MasterEquation(), initial="g", observables=["incident", "transmitted", "reflected"]
    ).mean
    response = 1 / (1 + 4 * detuning**2 + 2 * rabi_here**2)
    assert float(1 - mean["transmitted"][0] / mean["incident"][0]) == pytest.approx(
        4 * beta * (1 - beta) * response, rel=1e-4
    )
    assert float(mean["reflected"][0] / mean["incident"][0]) == pytest.approx(4 * beta**2 * response, rel=1e-4)


def test_a_pulse_in_a_beam_is_the_same_for_trajectories_with_jitter():
    model = q.FreeSpace(
        q.lattice.square(2, 1, 0.6), dipole=X, jitter=0.05, beam=q.Beam(1), drive=lambda t: 2 * np.exp(-((t - 1) ** 2))
    )
    keywords = {
        "initial": "g",
        "observables": ["transmitted", "reflected"],
        "trajectories": 64,
        "seed": 1,
        "workers": 1,
    }
    exact, ours = (q.simulate(model, [1, 2], method=method, **keywords) for method in (q.MasterEquation(), q.MPS(2)))
    assert (abs(ours.mean - exact.mean) < 4 * ours.stderr).to_array().all()


@given(VECTORS, st.integers(2, 30))
def test_an_inverted_cloud_is_nearly_thermal_in_any_direction(direction, n):
    model, names = (
        q.FreeSpace(q.Cloud(n, (0.5, 0.5, 3), min_distance=0.1), dipole=(1, 1j, 0)),
        ["rate_a", "pair_rate_a_a"],
    )
    result = q.simulate(model, [0], method=q.QSDMF(), ports={"a": direction}, observables=names, trajectories=2, seed=1)
    assert float(q.g2(result).mean["g2_a_a"][0]) == pytest.approx(2 * (1 - 1 / n))


def test_a_direction_sees_what_the_far_field_does():
    direction = (0.6, 0, 0.8)
    model = q.FreeSpace(q.lattice.chain(4, 0.3), dipole=(1, 0.5j, 1), drive=2, drive_direction=(0, 0, 1))
    result = q.simulate(
        model, [1], method=q.MasterEquation(), ports={"a": direction}, observables=["rate_a", "coherence"]
    )
    assert result.mean["rate_a"].values == pytest.approx(q.far_field(result, [direction]).mean.values.ravel())


@pytest.mark.parametrize("method", [q.MPS(3), q.MPS(3, engine="quimb"), q.QSDMF(), q.Dense(), q.Jumps()], ids=str)
def test_the_weights_of_a_guides_own_port_give_that_port(method):
    xi = np.array([2.0, 0.3, 1.2])
    ports, names = (
        {"own": {"weights": np.exp(1j * xi) / 2**0.5}},
        ["rate_left", "rate_own", "pair_rate_left_left", "pair_rate_own_left"],
    )
    model, keywords = q.Waveguide(3, phases=xi, drive=1), {"trajectories": 2, "seed": 1}
    samples = q.simulate(model, [0.3], method=method, ports=ports, observables=names, **keywords).samples
    assert samples["rate_own"].values == pytest.approx(samples["rate_left"].values)
    assert samples["pair_rate_own_left"].values == pytest.approx(samples["pair_rate_left_left"].values)


def test_each_trajectory_draws_its_own_cloud():
    model = q.FreeSpace(q.Cloud(400, (0.5, 1, 20), min_distance=0.1))
    first, again, second = (model.draw(1, trajectory).positions for trajectory in (0, 0, 1))
    distances = np.linalg.norm(first[:, None] - first, axis=-1)[np.triu_indices(400, 1)]
    assert (first == again).all()
    assert not np.isin(first, second).any()
    assert distances.min() >= 0.1
    assert np.std([*first, *second], axis=0) == pytest.approx([0.5, 1, 20], rel=0.1)


@pytest.mark.parametrize(("n", "method"), [(5, q.MasterEquation()), (5, q.Jumps()), (100, q.MPS(2))], ids=str)
def test_one_excitation_in_a_mode_decays_at_that_modes_rate(n, method):
    model = q.Waveguide(n, phases=np.random.default_rng(1).permutation(n) * 0.9)
    modes, count = model.draw(0).modes(), {"trajectories": 256, "workers": 1} if method.is_random else {}
    best = int(np.argmax(modes.rates))
    rate, start = modes.rates[best], q.one_excitation(modes.vectors[:, best])
    result = q.simulate(model, [0, 1 / rate], method=method, initial=start, observables=["decay_rate"], seed=1, **count)
    assert float(result.mean["decay_rate"][0]) == pytest.approx(rate)
    assert float(result.mean["decay_rate"][1]) == pytest.approx(
        rate / np.e, abs=1e-5 + 4 * float(result.stderr["decay_rate"][1])
    )


def test_jumps_count_every_photon_that_has_left():
    model, names = q.Waveguide(4, spacing=1, chirality=0.5), ["counts", "population"]
    samples = q.simulate(model, [0.5, 2], method=q.Jumps(), observables=names, trajectories=400, seed=1).samples
    times = np.linspace(0, 2, 201)
    rate = q.simulate(model, times, method=q.MasterEquation(), observables=["rate_right"]).mean["rate_right"]
    right = samples["counts"].isel(time=1, channel=0)
    assert (samples["counts"].sum("channel") + 4 * samples["population"]).values == pytest.approx(4)
    assert float(right.mean()) == pytest.approx(float(rate.integrate("time")), abs=4 * float(right.std()) / 20)


@pytest.mark.parametrize("drive", [0, 1])
def test_jumps_know_the_entanglement_of_their_states(drive):
    start, names = np.random.default_rng(1).normal(size=(32, 2)) @ [1, 1j], ["entropy", "mutual_information"]
    model, keywords = (
        q.Waveguide(5, spacing=1, drive=drive),
        {"initial": start, "observables": names, "trajectories": 2, "seed": 1},
    )
    jumps, dense = (q.simulate(model, [0], method=method, **keywords).mean for method in (q.Jumps(), q.Dense()))
    assert abs(jumps - dense).to_array().max() < 1e-9


def test_a_photon_from_two_atoms_leaves_one_bit_between_them():
    names = ["entropy", "counts"]
    samples = q.simulate(q.Waveguide(2), [0.5], method=q.Jumps(), observables=names, trajectories=32, seed=1).samples
    assert samples["entropy"].values == pytest.approx((samples["counts"].sum("channel") == 1).values * 1.0, abs=1e-9)


def run(model=None, **keywords):
    return q.simulate(model or q.FreeSpace(ORIGIN), [1], **keywords)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: q.FreeSpace(ORIGIN, beam=q.Beam(2)), "the beam runs along the dipole"),
        (lambda: q.FreeSpace(ORIGIN, dipole=X, beam=q.Beam(2), drive_direction=(0, 1, 0)), "A beam has its own"),
        (lambda: q.Beam(0), "waist must be"),
        (lambda: q.Beam(2, focus=1), "focus must be three"),
        (lambda: q.Cloud(400, (0.5, 0.5, 0.5), min_distance=1), "min_distance = 1 cannot be met by 400 atoms"),
        (lambda: q.Cloud(4, (1, 1)), "widths must be three"),
        (lambda: q.FreeSpace(q.Cloud(4, (1, 1, 1)), jitter=0.1), "jitter does not go with a Cloud"),
        (lambda: run(ports={"right": X}), "'right', which is taken"),
        (lambda: run(ports={"a b": X}), "the name of a port"),
        (lambda: run(ports={"a": (0, 0, 0)}), "the direction of the port 'a'"),
        (lambda: run(ports={"a": {"weights": [1, 1]}}), "must be 1 numbers"),
        (lambda: run(q.Waveguide(2), ports={"a": X}), "a direction, which needs FreeSpace"),
        (lambda: run(observables=["transmitted"]), "beam"),
        (lambda: q.one_excitation([0, 0]), "amplitudes"),
        (lambda: run(initial=q.one_excitation([1, 1])), "one_excitation"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_a_waist_under_a_wavelength_warns():
    with pytest.warns(q.AccuracyWarning, match="waist is only 0.64 wavelengths"):
        q.FreeSpace(ORIGIN, dipole=X, wavelength=780, beam=q.Beam(500))
