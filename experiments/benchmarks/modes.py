"""What cavities and travel times cost. The peer for a delay is QwaveMPS, which holds the light in bins of time."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import qsdmps as q
from experiments.benchmarks.timing import Row, best, disordered, faster, side_by_side, slower

_TIMES, _DELAY, _ALLOWED = np.array([0.5, 1, 2, 5]), 0.5, 0.003
_POPULATIONS = np.array([0.6065, 0.3666, 0.1536, 0.0748])  # from QwaveMPS 1.0.2, extrapolated in its step


def cavity_step() -> Iterator[Row]:
    keywords = {"method": q.MPS(16, dt=0.002), "observables": ["population"], "trajectories": 8, "check": False}
    plain, cavity = disordered(50), q.Cavity(q.Normal(0.5, mean=2), 50)
    models = {"beside the guide": plain.replace(cavities=cavity), "in its place": q.Ensemble(50, cavities=cavity)}
    for place, model in models.items():
        calls = [partial(q.simulate, own, [0.2], seed=1, workers=1, **keywords) for own in (model, plain)]
        yield slower(f"A step with a cavity {place}, n = 50, d = 16; the guide alone", *side_by_side(*calls), 1.5)


def _time_bins(bins: int, bond: int) -> np.ndarray:
    """The populations by QwaveMPS, with so many bins in the delay. Two photons in a bin would cost a hundredfold."""
    import QwaveMPS as qw

    step, rates = _DELAY / bins, dict.fromkeys(("gamma_l", "gamma_r", "gamma_l2", "gamma_r2"), 0.5)
    sizes = np.array([2, 2]), np.array([2, 2])
    parameters = qw.InputParams(step, _TIMES[-1] + step / 2, *sizes, bond, tau=_DELAY, **rates)
    start = np.kron(qw.tls_excited(), qw.tls_excited())
    states = qw.t_evol_nmar(qw.hamiltonian_2tls_nmar(parameters), start, None, parameters).system_states
    chosen = [states[place] for place in (_TIMES / step).round().astype(int)]
    return np.real(qw.single_time_expectation(chosen, [np.kron(qw.tls_pop(), np.eye(2))])).ravel()


def delay() -> Iterator[Row]:
    """The peer gets the fastest of its settings that meets the error, and we keep our first guess."""
    able = []
    for bond in (4, 6, 8):
        tried = (partial(_time_bins, bins, bond) for bins in range(2, 16))
        able += [next((call for call in tried if abs(call() - _POPULATIONS).max() <= _ALLOWED), None)]
    peer, model = min(filter(None, able), key=best), q.Waveguide(2, travel_times=[0, _DELAY])

    def ours(check: Any) -> np.ndarray:
        run = q.simulate(model, _TIMES, method=q.MasterEquation(), observables=["population"], workers=1, check=check)
        return run.mean["population"].values

    for check, words in ((False, ""), ("auto", ", and a check of that error")):
        assert abs(ours(check) - _POPULATIONS).max() <= _ALLOWED
        work = f"Two atoms with the travel time 0.5/γ, to 0.003{words}; QwaveMPS"
        yield faster(work, *side_by_side(partial(ours, check), peer), 2)
