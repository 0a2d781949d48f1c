"""Pairs of photons in the light that passes the atoms, the drive included."""

from itertools import product

import numpy as np
import pytest
import qutip

import qsdmps as q
from tests.oracle import Oracle, assert_means

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
PORTS = ("right", "left", "transmitted")
PAIRS = [f"pair_rate_{a}_{b}" for a, b in product(PORTS, repeat=2)]
THROUGH = ["transmitted", "pair_rate_transmitted_transmitted"]
UNEVEN = {"n": 3, "phases": [2, 0, 0.7], "couplings": [1, -0.6, 1.2], "chirality": 0.4, "loss": 0.3, "drive": 1.5 + 1j}
ORDERED = {"n": 3, "spacing": np.pi, "phases": 0.4, "couplings": [1, -1, 1], "loss": 0.3, "drive": 1.5 + 1j}
TIMES = [0, 0.3, 0.6]


def operators(case):
    oracle = Oracle(**case)
    through = oracle.right + 0.5j * case["drive"] / oracle.gamma_right**0.5
    fields = dict(zip(PORTS, (oracle.right, oracle.left, through), strict=True))
    pairs = {f"pair_rate_{a}_{b}": fields[b] * fields[a] for a, b in product(PORTS, repeat=2)}
    return {name: op.dag() * op for name, op in (pairs | {f"rate_{a}": fields[a] for a in PORTS}).items()}


def exact(case, times=TIMES):
    states = Oracle(**case).states(times, "ggg")
    return {name: np.real(qutip.expect(op, states)) for name, op in operators(case).items()}


def run(case, method, names, times=TIMES, **keywords):
    keywords = {"initial": "g", "seed": 1, "workers": 1} | keywords
    return q.simulate(q.Waveguide(**case), times, method=method, observables=names, **keywords)


@pytest.mark.parametrize("case", [UNEVEN, ORDERED], ids=["uneven", "ordered"])
def test_the_master_equation_and_g2_are_qutips_at_all_ports(case):
    means = exact(case)
    result = run(case, q.MasterEquation(), list(means))
    assert all(result.mean[name].values == pytest.approx(means[name], abs=1e-6) for name in means)
    found = q.g2(result).mean
    for a, b in product(PORTS, repeat=2):
        expected = means[f"pair_rate_{a}_{b}"][1:] / (means[f"rate_{a}"] * means[f"rate_{b}"])[1:]
        assert found[f"g2_{a}_{b}"].values[1:] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    "method",
    [q.MPS(2), q.MPS(2, precision="single"), q.MPS(2, engine="quimb"), q.QSDMF(), q.Dense(), q.Jumps()],
    ids=repr,
)
def test_each_trajectory_has_the_pair_rates_of_its_own_state(method):
    with pytest.warns(UserWarning, match="not sorted"):
        result = run(
            UNEVEN, method, [*PAIRS, "state"], [0.1, 0.2], trajectories=1, initial=[[1, 1j], [2, 1], [0.3, -1]]
        )
    kets = [qutip.Qobj(np.asarray(state.to_dense()), dims=[[2] * 3, [1] * 3]) for state in result.states[0]]
    kets, written = [ket.permute(np.argsort(Oracle(**UNEVEN).order).tolist()) for ket in kets], operators(UNEVEN)
    for name in PAIRS:
        assert result.mean[name].values == pytest.approx(qutip.expect(written[name], kets), rel=1e-5)


@pytest.mark.parametrize("method", [q.Jumps(), q.DTWA(), q.SphericalDTWA()], ids=repr)
def test_the_sampled_means_are_qutips(method):
    times = TIMES if method == q.Jumps() else [0, 0.05]
    means = {name: mean for name, mean in exact(UNEVEN, times).items() if "transmitted" in name}
    assert_means(run(UNEVEN, method, list(means), times, trajectories=400), means)


@pytest.mark.parametrize("method", [q.MasterEquation(), q.Jumps()], ids=repr)
def test_one_atom_under_a_faint_probe_has_the_known_g2(method):
    beta, keywords = 0.2, {"observables": THROUGH, "initial": "g", "trajectories": 1, "seed": 1}
    result = q.simulate(q.Waveguide.from_beta(1, beta, drive=1e-5), [40], method=method, **keywords)
    assert q.g2(result).mean["g2_transmitted_transmitted"] == pytest.approx((1 - 4 * beta) ** 2 / (1 - 2 * beta) ** 4)


def test_without_a_drive_the_transmitted_light_is_that_to_the_right():
    mean = run({"n": 4}, q.Dicke(), PAIRS, initial="e").mean
    assert mean["pair_rate_transmitted_left"][0] == pytest.approx(6)
    assert mean[THROUGH[1]].equals(mean["pair_rate_right_right"])


def test_after_a_pulse_the_light_to_the_right_is_all_there_is():
    case, names = UNEVEN | {"drive": q.Pulse([0, 0.3], [9, 9])}, ["rate_right", "pair_rate_right_right"]
    right, through = (q.g2(run(case, q.MasterEquation(), own, [0.3, 0.6])).mean for own in (names, THROUGH))
    assert right["g2_right_right"][1] == through["g2_transmitted_transmitted"][1]


def test_g2_under_a_drive_points_to_the_transmitted_light():
    with pytest.raises(ValueError, match=r"observables=\['transmitted', 'pair_rate_transmitted_transmitted'\]"):
        q.g2(plain := run(UNEVEN, q.MasterEquation(), None))
    with pytest.raises(ValueError, match='take the port "transmitted"'):
        q.g2_two_time(plain)
    with pytest.warns(UserWarning, match="atoms alone.*pair_rate_transmitted_transmitted"):
        q.g2(run(UNEVEN, q.MasterEquation(), ["rate_right", "pair_rate_right_right"]))
    with pytest.warns(UserWarning, match="g2_left_left is left out.*rate_left"):
        q.g2(run(UNEVEN, q.MasterEquation(), [*THROUGH, "pair_rate_left_left"]))
    assert list(q.g2(run(UNEVEN, q.MasterEquation(), ["reflected", "pair_rate_left_left"])).mean) == ["g2_left_left"]


@pytest.mark.parametrize("name", [*THROUGH, "rate_transmitted", "pair_rate_left_transmitted", "incident"])
def test_an_input_field_needs_a_way_in(name):
    for case, message in (({"chirality": -1}, "coupling to the right"), ({"cavity_decay": 9}, "cavity_decay")):
        with pytest.raises(ValueError, match=message):
            run({"n": 2, "drive": 1} | case, q.MasterEquation(), [name])


@pytest.mark.parametrize("name", ["untransmitted", "rate_transmitted", THROUGH[1]])
def test_a_name_of_ones_own_means_nothing(name):
    result = run({"n": 1, "drive": 1, "chirality": -1}, q.MasterEquation(), {name: qutip.sigmaz()}, [0])
    assert result.mean[name] == pytest.approx(-1)
    with pytest.raises(ValueError, match="g2 needs the rates and pair rates"):
        q.g2(result)
