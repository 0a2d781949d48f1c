"""Initial states in QuTiP's forms, and runs that go on from an earlier one."""

from functools import partial

import numpy as np
import pytest
import qutip
import xarray as xr

import qsdmps as q
from qsdmps.cli import main
from tests.oracle import Oracle, assert_means

MODEL, NAMES = q.Waveguide(6, phases=q.Uniform(6)), ["bloch", "current"]


def run(times, model=MODEL, names=NAMES, **keywords):
    return q.simulate(model, times, observables=[*names, "final_state"], workers=1, **keywords)


def test_kets_and_vectors_go_by_the_atoms_numbers():
    case, kets = {"n": 3, "phases": [2, 0, 1]}, [qutip.rand_ket(2, seed=k) for k in range(3)]
    entangled = qutip.rand_ket([2] * 3, seed=1)
    for initial, ket in (
        (kets, qutip.tensor(kets)),
        (qutip.tensor(kets),) * 2,
        (entangled,) * 2,
        (3 * entangled.full().ravel(), entangled),
    ):
        found = run([0], q.Waveguide(**case), ["coherence"], initial=initial, trajectories=1).mean["coherence"]
        assert np.allclose(found, Oracle(**case).coherence([ket]))
    product = qutip.basis([2] * 3, [0, 1, 1])
    first, second = (q.simulate(q.Waveguide(**case), [0.1], method=q.Cumulants(3), initial=i) for i in (product, "egg"))
    xr.testing.assert_identical(first.mean, second.mean)
    assert run([0], names=["population"], initial="g", trajectories=1).mean["population"] < 1e-20


@pytest.mark.parametrize(
    "initial", [qutip.basis(8, 0).dag(), qutip.basis([2, 4], [0, 0]), [qutip.basis(3, 0)] * 3, np.zeros(8)]
)
def test_what_is_no_ket_of_these_atoms_is_refused(initial):
    with pytest.raises(ValueError, match="initial must be a"):
        q.simulate(q.Waveguide(3), [1], initial=initial)


@pytest.mark.parametrize("method", [q.MPS(4), q.MPS(8, cutoff=1e-7), q.QSDMF(), q.Dense()], ids=repr)
def test_a_continued_run_follows_the_unbroken_one(method, tmp_path):
    keywords = {"method": method, "trajectories": range(3, 8), "seed": 1}
    run([0.31], **keywords).save(tmp_path / "first.h5")
    second = run([0.31, 0.5], initial=q.load(tmp_path / "first.h5"))
    last = run([0.62], initial=second)
    whole, other_times = (run(times, **keywords).samples.sel(time=0.62) for times in ([0.31, 0.5, 0.62], [0.62]))
    assert last.method == method and last.seed == 1 and "going on from a run to 0.5" in repr(last)
    for name in NAMES:
        assert abs(last.samples[name] - whole[name]).max() < 0.3 * abs(other_times[name] - whole[name]).max()
    assert (last.step_errors >= second.step_errors).all()


@pytest.mark.parametrize("method", [q.MPS(2), q.Jumps()], ids=repr)
def test_the_means_are_right_with_local_channels_and_a_changed_model(method):
    before, after = {"n": 3, "spacing": 1, "loss": 2, "dephasing": 1}, {"n": 3, "spacing": 1, "loss": 2, "drive": 3}
    first = run([0.3], q.Waveguide(**before), ["population"], method=method, trajectories=1000, seed=1)
    second = run([0.4, 0.6], q.Waveguide(**after), ["population"], initial=first)
    oracle, start = Oracle(**after), Oracle(**before).states([0, 0.3])[-1]
    states = qutip.mesolve(oracle.hamiltonian, start, [0.3, 0.4, 0.6], oracle.jumps).states[1:]
    assert_means(second, {"population": qutip.expect(oracle.operators()["population"], states)})


def test_a_selection_goes_on_into_a_store_and_merges(tmp_path):
    first = run([0.2], method=q.MPS(2), trajectories=9, seed=1)
    mask = first.samples["bloch"].sel(time=0.2, atom=0, axis="x") > 0
    chosen, whole = first.select(mask), run([0.4], initial=first)
    assert 0 < chosen.trajectories == mask.sum() < 9
    parts = [run([0.4], initial=chosen, store=tmp_path), run([0.4], initial=first.select(~mask.values))]
    xr.testing.assert_identical(q.merge(parts).samples, whole.samples)
    xr.testing.assert_identical(run([0.4], initial=first, store=tmp_path).samples, whole.samples)
    with pytest.raises(ValueError, match=r"different run.*initial\.goes_on\.earlier\.method"):
        run(
            [0.4], initial=run([0.2], method=q.MPS(2, dt=0.01), trajectories=9, seed=1), method=q.MPS(2), store=tmp_path
        )


def test_a_state_that_is_restarted_by_hand_with_its_own_seed_meets_fresh_noise(tmp_path):
    """The current is mostly the noise itself, so that of a replay would nearly repeat the first."""
    keywords = {"method": q.MPS(2), "trajectories": 200, "seed": 1, "workers": 1}
    model = q.Waveguide(2, phases=q.Uniform(3))
    first = q.simulate(model, [0.05], observables=["final_state", "current", "position"], **keywords)
    again = partial(q.simulate, model, [0.05], initial=first.final_states[1], observables=["current", "position"])
    later = again(store=tmp_path, **keywords)
    currents = [own.samples["current"].values.real.ravel() for own in (first, later)]
    assert abs(np.corrcoef(currents)[0, 1]) < 4 / 20
    xr.testing.assert_identical(later.samples["position"], first.samples["position"])
    xr.testing.assert_identical(again(**keywords).samples, q.load(tmp_path).samples)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"times": [0.1]}, "must be 0.2 or later"),
        ({"seed": 2}, "keeps the seed 1"),
        ({"trajectories": 3}, "initial has 2 trajectories"),
        ({"trajectories": range(1, 3)}, "among those of initial"),
        ({"model": q.Waveguide(6, spacing=-1)}, "in their order"),
        ({"method": q.QSDMF()}, "cannot hold an initial state of bond dimension 2"),
        ({"method": q.MasterEquation(), "observables": None}, "cannot go on"),
        ({"observables": ["current"]}, "must have recorded it too"),
    ],
)
def test_what_cannot_go_on_is_named(keywords, message):
    first = run([0.2], names=["population"], method=q.MPS(2), trajectories=2, seed=1)
    with pytest.raises(ValueError, match=message):
        q.simulate(**{"model": MODEL, "times": [0.4], "initial": first} | keywords)


def test_the_command_line_goes_on(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first = "run --n 4 --drive 2 --bond-dim 2 --t-max 0.2 --observables population,final_state --time-unit µs -o A.h5"
    assert main([*first.split(), "--trajectories", "4"]) == 0
    assert main(["run", "--initial", "A.h5", "--drive", "0", "--t-max", "0.4", "--points", "3", "-o", "b.h5"]) == 0
    expected = q.simulate(q.Waveguide(4), np.linspace(0.2, 0.4, 3), initial=q.load("A.h5"))
    xr.testing.assert_identical(q.load("b.h5").samples, expected.samples)
    assert expected.mean["decay_rate"].attrs["units"] == "1/µs"
