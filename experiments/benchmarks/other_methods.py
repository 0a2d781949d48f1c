"""The speed of DTWA, quantum jumps and the cumulants."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import qsdmps as q
from experiments.benchmarks import peers
from experiments.benchmarks.timing import (
    Row,
    best,
    disordered,
    faster,
    in_turns,
    peak_memory,
    run,
    side_by_side,
    slower,
    step_seconds,
)

TIMES = np.linspace(0, 1, 51)


def dtwa() -> Iterator[Row]:
    ours = step_seconds(400, q.DTWA(), 400, 96)
    yield faster("Step of `DTWA`, n = 400; NumPy with n × n matrices", ours, peers.numpy_dtwa(400), 40)


def jumps() -> Iterator[Row]:
    import qutip

    model = q.Waveguide(12, phases=disordered(12).draw(1).positions)
    hamiltonian, jumps = model.draw(1).to_qutip()
    options = {"e_ops": [jump.dag() * jump for jump in jumps], "seeds": 1, "options": {"progress_bar": ""}}
    ours, peer = side_by_side(
        lambda: q.simulate(model, TIMES, method=q.Jumps(), trajectories=200, seed=1, workers=1),
        lambda: qutip.mcsolve(hamiltonian, qutip.basis([2] * 12, [0] * 12), TIMES, jumps, ntraj=10, **options),
        repeats=2,
    )
    yield faster("Trajectory of `Jumps`, n = 12; QuTiP's `mcsolve`", ours / 200, peer / 10, 5)


def _processor_seconds(function: Callable[[], Any], trajectories: int) -> float:
    start = time.process_time()
    function()
    return (time.process_time() - start) / trajectories


def clicks() -> Iterator[Row]:
    """Both record the time and the channel of each photon. For ordered atoms, QuTiP is given the total spin too."""
    import qutip

    def total_spin(n: int, drive: float) -> tuple[Any, list[Any], Any]:
        """The right counter sees the field of the drive too, so half of the drive's term comes from its jumps."""
        lower = qutip.jmat(n / 2, "-")
        jumps = [(lower + 1j * drive) / 2**0.5, lower / 2**0.5]
        return drive / 4 * (lower + lower.dag()), jumps, qutip.basis(n + 1, 0)

    apart = q.Waveguide(10, phases=disordered(10).draw(1).positions)
    cases = {
        "10 disordered atoms": (apart, (*apart.draw(1).to_qutip(), qutip.basis([2] * 10, [0] * 10)), 1, 200, 10),
        "60 ordered atoms": (q.Waveguide(60), total_spin(60, 0), 0.3, 4000, 20),
        "1000 ordered atoms": (q.Waveguide(1000), total_spin(1000, 0), 0.02, 200, 1),
        "60 ordered atoms, Ω = 60γ": (q.Waveguide(60, drive=60), total_spin(60, 60), 0.3, 50, 2),
        "1000 ordered atoms, Ω = 1000γ": (q.Waveguide(1000, drive=1000), total_spin(1000, 1000), 0.005, 4, 1),
    }
    # With its default tolerance in time, mcsolve fails to find the jumps of a burst.
    options = {"progress_bar": "", "nsteps": 10**6, "norm_steps": 100, "norm_t_tol": 1e-10}
    for name, (model, (hamiltonian, jumps, start), end, many, few) in cases.items():
        keywords = {"method": q.Jumps(), "observables": ["clicks"], "seed": 1, "workers": 1, "progress": False}
        q.simulate(model, [end], trajectories=1, **keywords)
        ours = partial(q.simulate, model, [end], trajectories=many, **keywords)
        solver = qutip.MCSolver(hamiltonian, jumps, options=options)
        peer = partial(solver.run, start, [0, end], few, seeds=1)
        seconds = in_turns(partial(_processor_seconds, ours, many), partial(_processor_seconds, peer, few))
        yield faster(f"Clicks of a trajectory, {name}; QuTiP's `mcsolve`", *seconds, None)


def steady_delays() -> Iterator[Row]:
    """Ten times as many delays, which reach ten times as far."""

    def light(method: q.MPS | None, count: int) -> Callable[[], Any]:
        keywords = {"after": 6, "method": method, "trajectories": 32, "seed": 1, "workers": 1, "check": False}
        return lambda: str(q.steady_light(q.Waveguide(1, drive=3), np.arange(count + 1) / 8, **keywords))

    for name, method in ("by trajectories", q.MPS()), ("solved", None):
        light(method, 1)()
        few, many = side_by_side(light(method, 400), light(method, 4000), repeats=2)
        yield slower(f"Steady light {name}, at 4000 delays; at 400", many, few, 12)


def large_runs() -> Iterator[Row]:
    _, held = peak_memory(lambda: run(10**5, q.DTWA(), q.theory.burst_times(disordered(10**5)), 16))
    yield Row("Memory of DTWA, n = 10⁵", "through the burst", held / 1e9, "GB", 1, False)
    seconds = 25 * best(lambda: run(15, q.Jumps(), TIMES, 40), 1)
    yield Row("1000 trajectories of Jumps, n = 15, one core", "25 times what 40 took", seconds, "s", 1200, False)
    for order, n in ((2, 400), (3, 30)):
        run(3, q.Cumulants(order), [0.01], 1)
        seconds = best(lambda order=order, n=n: run(n, q.Cumulants(order), q.theory.burst_times(disordered(n)), 1), 1)
        yield Row(f"Cumulants({order}), n = {n}", "one realization, through the burst", seconds, "s")
