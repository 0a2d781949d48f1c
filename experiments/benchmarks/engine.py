"""The speed of quantum state diffusion beside its peers, and how it scales."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import qsdmps as q
from experiments.benchmarks import peers
from experiments.benchmarks.timing import (
    Row,
    best,
    faster,
    in_turns,
    peak_memory,
    run,
    side_by_side,
    slower,
    step_seconds,
)
from qsdmps.compiled import lanes
from qsdmps.model.networks import full_bonds

TIMES = np.linspace(0, 1, 51)


def cutoff() -> Iterator[Row]:
    methods, found = (q.MPS(20, cutoff=1e-5), q.MPS(20)), []
    run(4, methods[0], [0.1])
    seconds = [best(lambda m=m: found.append(run(50, m, TIMES[:11], 32).mean["entropy"]), 1) / 32 for m in methods]
    yield faster("To γt = 0.2 with cutoff = 10⁻⁵; fixed d = 20", *seconds, 3)
    error = 100 * abs(found[0] - found[1]).max().item() / found[1].max().item()
    yield Row("Its error in the entropy", "32 paired trajectories", error, "%", 1, False)


def steps() -> Iterator[Row]:
    ours = {}
    for d, count, target in ((4, 800, 6000), (20, 40, 130)):
        ours[d], tenpy = in_turns(partial(step_seconds, 50, q.MPS(d), count), partial(peers.tenpy_tdvp, 50, d))
        yield faster(f"Step, n = 50, d = {d}; TeNPy's one-site TDVP", ours[d], tenpy, target)
    large = partial(step_seconds, 50, q.MPS(64), repeats=2)
    ours[64], lone = in_turns(partial(large, 2), partial(large, 4, 1))
    zgemm = peers.zgemm_rate()
    for d in (20, 64):
        bonds = full_bonds(50, d, 2)
        rate = 800 * d**3 * np.count_nonzero((bonds[1:] == d) & (bonds[:-1] == d)) / ours[d]
        measured = f"{rate / 1e9:.1f} against {zgemm / 1e9:.1f} Gflop/s"
        yield Row(f"Step, n = 50, d = {d}, at 800 d³ flops a full site; zgemm", measured, 100 * rate / zgemm, "%", 90)
    yield slower("Step of a lone trajectory, d = 64; one of a full group", lone, ours[64], 2)
    mean_field = step_seconds(400, q.QSDMF(), 400, 96)
    yield faster(
        "Step of QSDMF, n = 400; batched NumPy with n × n matrices", mean_field, peers.numpy_mean_field(400), 60
    )


def scaling() -> Iterator[Row]:
    for d, n, count in ((1, 4000, 400), (1, 10**6, 20), (8, 500, 20), (8, 2000, 6)):
        step = partial(step_seconds, method=q.MPS(d), repeats=1 if n > 10**4 else 3)
        small, large = in_turns(partial(step, n // 10, steps=10 * count), partial(step, n, steps=count))
        yield slower(f"Step at d = {d}, n = {n}; a tenth of the atoms", large, small, 13 if n in (4000, 500) else 15)


def whole_burst() -> Iterator[Row]:
    for d, n in ((1, 10**6), (8, 2000)):
        times = np.linspace(0, 4 * np.log(n) / n, 11)
        _, small = peak_memory(lambda d=d, n=n, times=times: run(n // 10, q.MPS(d), times[:2]))
        result, large = peak_memory(lambda d=d, n=n, times=times: run(n, q.MPS(d), times))
        left = result.mean["population"][-1].item()
        measured = f"{large / 1e6:.0f} against {small / 1e6:.0f} MB; population {left:.2f} after the burst"
        yield Row(
            f"Memory at d = {d}, n = {n}; a tenth of the atoms", measured, large / small, "times as much", 11, False
        )


def qutip_trajectory() -> Iterator[Row]:
    """Each side takes the largest step whose paired mean decay rate is within 1 % of the peak of a fine `Dense` run."""
    import qutip

    model, times, count = q.Waveguide(12, phases=np.random.default_rng(0).uniform(0, 2 * np.pi, 12)), TIMES[::5], 24
    noise = np.random.default_rng(1).normal(0, np.sqrt(1 / 1600), (count, 800, 2, 2)) @ [1, 1j]
    keywords = {"observables": ["decay_rate"], "workers": 1, "seed": 1, "check": False}
    exact = q.simulate(model, times, method=q.Dense(1 / 400), noise=noise, **keywords).mean["decay_rate"].values
    hamiltonian, jumps = model.draw(0).to_qutip()
    start, rate = qutip.basis([2] * 12, [0] * 12), sum(jump.dag() * jump for jump in jumps)

    def is_accurate(curve: np.ndarray) -> bool:
        return bool(abs(curve - exact).max() <= 0.01 * exact.max())

    def replayed(steps: int) -> np.ndarray:
        curves, options = [], {"dt": 1 / steps, "progress_bar": False}
        for coarse in noise.reshape(count, steps, -1, 2).sum(axis=2):
            solver = qutip.SSESolver(hamiltonian, jumps, heterodyne=True, options=options)
            record = np.sqrt(2) * np.stack([coarse.real.T, -coarse.imag.T], axis=1)
            states = solver.run_from_experiment(start, np.linspace(0, 1, steps + 1), record).states[:: steps // 10]
            curves.append([qutip.expect(rate, state.unit()) for state in states])
        return np.mean(curves, axis=0)

    theirs = next(steps for steps in (20, 40, 50, 80, 100, 160, 200, 400) if is_accurate(replayed(steps)))
    candidates = (q.MPS(d, dt=1 / steps) for steps in (20, 30, 40, 50, 100) for d in (3, 4, 6))
    ours = next(
        m
        for m in candidates
        if is_accurate(q.simulate(model, times, method=m, noise=noise, **keywords).mean["decay_rate"].values)
    )
    options = {"dt": 1 / theirs, "progress_bar": False, "map": "serial"}
    peer, own = side_by_side(
        lambda: qutip.ssesolve(
            hamiltonian, start, times, jumps, heterodyne=True, e_ops=[rate], ntraj=4, options=options
        ),
        lambda: q.simulate(model, times, method=ours, trajectories=800, **keywords),
    )
    work = f"Trajectory of 12 atoms, d = {ours.bond_dim}; QuTiP's `ssesolve`"
    yield faster(work, own / 800, peer / 4, 200)


def pair_matrix() -> Iterator[Row]:
    timed = partial(run, 100, q.MPS(20), np.linspace(0.04, 0.2, 5))
    run(4, q.MPS(20), [0.1], observables=["mutual_information_matrix"])
    matrix, bare = side_by_side(
        partial(timed, observables=["mutual_information_matrix"]), partial(timed, observables=["population"]), repeats=2
    )
    work = "Mutual information of all pairs at five times, n = 100, d = 20, to γt = 0.2; none"
    yield slower(work, matrix / lanes.width(), bare / lanes.width(), 1.5)
