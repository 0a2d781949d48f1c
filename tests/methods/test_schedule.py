"""Steps that follow the problem: short in a pulse, long after the burst, and the same for everyone."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qsdmps as q
from qsdmps.methods.schedule import Schedule
from qsdmps.run.job import Job

TIMES = np.linspace(0, 1, 51)
DISORDERED = q.Waveguide(50, phases=q.Uniform(2 * np.pi))
PI_PULSE = q.Pulse([0, 1e-3], [1e3 * np.pi] * 2)
MOMENTS = st.lists(st.floats(1e-3, 2), min_size=1, max_size=6, unique=True).map(sorted)


def schedule(model, method=None, initial=None, times=TIMES):
    return Schedule.from_settings(Job.of(model, times, method or q.MPS(), 1, initial=initial).settings())


@given(MOMENTS, MOMENTS, st.lists(st.floats(0.01, 1), min_size=7, max_size=7))
def test_pieces_tile_the_run_and_keep_to_their_limits(times, changes, limits):
    plan = Schedule((0.0, *changes), tuple(limits[: len(changes) + 1]))
    pieces = list(plan.pieces(np.array(times)))
    assert [piece.start for piece in pieces] == [0, *(piece.end for piece in pieces[:-1])]
    assert [piece.end for piece in pieces if piece.is_output] == times
    for start, end, steps, _ in pieces:
        assert (end - start) / steps <= plan.steps[np.searchsorted(changes, (start + end) / 2)] * (1 + 1e-8)
    assert plan.total(np.array(times)) == sum(piece.steps for piece in pieces)


def test_steps_lengthen_after_the_burst_alike_for_every_bond_and_a_given_step_does_not():
    plan = schedule(DISORDERED)
    assert plan.steps == pytest.approx((0.005, 0.01, 0.02, 0.025))
    assert plan.starts[1] >= 3 * np.log(50) / 50
    assert {schedule(DISORDERED, method) for method in (q.QSDMF(), q.MPS(4, cutoff=1e-5, precision="single"))} == {plan}
    assert schedule(DISORDERED, q.MPS(dt=0.005)) == Schedule.uniform(0.005)


@pytest.mark.parametrize(
    ("keywords", "most"),
    [({"drive": 1}, 1), ({"pump": 0.1}, 1), ({"chirality": 1}, 16 / 9), ({"n": 200, "chirality": 1}, 1)],
)
def test_steps_stay_short_while_something_keeps_the_atoms_moving(keywords, most):
    steps = schedule(q.Waveguide(**{"n": 50} | keywords)).steps
    assert max(steps) / min(steps) == pytest.approx(most)


def test_a_longer_chain_lengthens_its_steps_less():
    """The first is held back by the decay of a single atom."""
    steps = [schedule(q.Waveguide(n, phases=q.Uniform(2 * np.pi))).steps for n in (50, 400, 10_000)]
    assert [max(some) / min(some) for some in steps] == pytest.approx([5, 8, 16 / 200 ** (1 / 3)])


def test_a_short_pulse_takes_few_steps_and_does_what_a_sudden_one_does():
    pulsed, keywords = (
        q.Waveguide(50, spacing=1, drive=PI_PULSE),
        {"method": q.MPS(3), "trajectories": 64, "seed": 1, "workers": 1},
    )
    assert schedule(pulsed, initial="g" * 50).total(TIMES) < 1.5 * schedule(DISORDERED).total(TIMES)
    run = q.simulate(pulsed, TIMES, initial="g" * 50, **keywords)
    sudden = q.simulate(q.Waveguide(50, spacing=1), TIMES, initial=q.after_pulse(np.pi), **keywords)
    assert abs(run.mean["population"] - sudden.mean["population"])[1:].max() < 0.01


def test_a_late_pulse_after_a_long_wait_matches_the_master_equation():
    pulse = q.Pulse([1.5, 1.51, 1.52], [0, 200, 0])
    model, times = q.Waveguide(4, spacing=1, drive=pulse), [1, 1.51, 1.6, 2, 4]
    exact = q.simulate(model, times, method=q.MasterEquation()).mean["population"]
    run = q.simulate(model, times, method=q.MPS(4), trajectories=400, seed=1, workers=1)
    assert (abs(run.mean["population"] - exact) < 3 * run.stderr["population"] + 1e-3).all()


def test_long_late_steps_keep_the_means_of_a_long_chain():
    model, keywords = q.Waveguide(100, phases=q.Uniform(2 * np.pi)), {"trajectories": 16, "seed": 1, "workers": 1}
    run, fine = (q.simulate(model, [0.1, 0.3, 0.5], method=q.MPS(4, dt=dt), **keywords) for dt in (None, 1e-3))
    for name, allowed in (("population", 0.01), ("entropy", 0.02)):
        gaps = (run.samples[name] - fine.samples[name]) / fine.mean[name].max()
        assert (abs(gaps.mean("trajectory")) < allowed + 2 * gaps.std("trajectory") / 4).all()


def test_a_store_keeps_its_schedule_when_the_default_changes(tmp_path, monkeypatch):
    call = {"model": DISORDERED, "times": [0.5], "method": q.QSDMF(), "seed": 1, "workers": 1}
    whole = q.simulate(**call, trajectories=4).samples["population"]
    q.simulate(**call, trajectories=2, store=tmp_path)
    monkeypatch.setattr("qsdmps.methods.schedule._AFTER_THE_BURST", ((2, 2), (5, 4)))
    assert (q.simulate(**call, trajectories=4).samples["population"] != whole).all()
    assert (q.simulate(**call, trajectories=4, store=tmp_path).samples["population"] == whole).all()
