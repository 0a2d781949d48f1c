"""Long steps: late in a decay, where a trajectory may take one in thirds, and behind a thick chain."""

import numpy as np
import pytest

import qsdmps as q
from experiments.accuracy import few_excitations
from qsdmps.methods.qsd.mps import lane_mps
from qsdmps.result.result import record_of

DECAY = {"model": q.Waveguide(70, phases=q.Uniform(2 * np.pi)), "times": [0.5, 1], "seed": 1, "workers": 1}


def populations(method, trajectories):
    run = q.simulate(**DECAY, method=method, trajectories=trajectories, observables=["population"])
    return run.samples["population"].values, run.step_errors.values


@pytest.mark.parametrize("method", [q.MPS(4), q.MPS(6, cutoff=1e-4)], ids=repr)
def test_steps_in_thirds_do_not_depend_on_the_other_trajectories(method, monkeypatch):
    plain, _ = populations(method, 4)
    monkeypatch.setattr(lane_mps, "_TOLERATED", 3e-5)
    together, alone = (populations(method, trajectories)[0] for trajectories in (4, range(2, 3)))
    assert (together[2] == alone[0]).all() and (together[:, 1] != plain[:, 1]).any()


def test_steps_in_thirds_come_closer_to_far_shorter_ones(monkeypatch):
    """The steps before the long ones are the same in all three runs."""
    start = q.simulate(**DECAY | {"times": [0.5]}, method=q.MPS(4), trajectories=8, observables=["final_state"])

    def late(method):
        run = q.simulate(DECAY["model"], [0.6], initial=start, method=method, observables=["bloch"], workers=1)
        return run.samples["bloch"].values

    fine, long = late(q.MPS(4, dt=1e-3)), late(q.MPS(4))
    monkeypatch.setattr(lane_mps, "_TOLERATED", 0)
    assert np.linalg.norm(late(q.MPS(4)) - fine) < np.linalg.norm(long - fine) / 2


@pytest.mark.parametrize("method", [q.QSDMF(), q.MPS(2), q.MPS(2, engine="quimb")], ids=repr)
def test_a_millionth_of_a_probe_is_right_at_the_usual_step(method):
    n = 100 if method.engine == "compiled" else 8
    model, times = q.Waveguide.from_beta(n, (1 - 1e-6 ** (0.5 / n)) / 2, drive=1e-6), np.array([0, 22.0])
    run = q.simulate(model, times, method=method, initial="g", observables=["transmitted"], trajectories=2, seed=1)
    plain = q.simulate(model, times, method=q.QSDMF(), initial="g", observables=["population"], trajectories=2, seed=1)
    assert run.mean["transmitted"].values == pytest.approx(
        few_excitations.probed(model, times)["transmitted"], rel=5e-3
    )
    assert record_of(run).settings["time_step"] == record_of(plain).settings["time_step"]
