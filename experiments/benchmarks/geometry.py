"""The speed of atoms in free space. Arrays have the spacing 0.2 λ."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import qsdmps as q
from experiments.benchmarks.timing import Row, best, disordered, faster, in_turns, side_by_side, slower

_STEP = 1e-3


def _chain(n: int) -> q.FreeSpace:
    return q.FreeSpace(q.lattice.chain(n, 0.2))


def _step_seconds(model: Any, bond_dim: int, steps: int, trajectories: int = 8) -> float:
    """As `timing.step_seconds`, for any model."""
    keywords = {"method": q.MPS(bond_dim, dt=_STEP), "trajectories": trajectories, "seed": 1}
    run = partial(q.simulate, model, observables=["population"], workers=1, check=False, **keywords)
    short, long = side_by_side(partial(run, [_STEP]), partial(run, [(1 + steps) * _STEP]), repeats=2)
    return (long - short) / steps / trajectories


def free_space() -> Iterator[Row]:
    free, guide = in_turns(partial(_step_seconds, _chain(100), 16, 4), partial(_step_seconds, disordered(100), 16, 12))
    yield slower("Step of a chain in free space, n = 100, d = 16; a waveguide", free, guide, 5)


def long_chain() -> Iterator[Row]:
    small, large = in_turns(partial(_step_seconds, _chain(50), 8, 40), partial(_step_seconds, _chain(500), 8, 4))
    yield slower("Step of a chain in free space, n = 500, d = 8; a tenth of the atoms", large, small, 20)


def against_mcsolve() -> Iterator[Row]:
    """Both get the mean population to the same sampling error, at the worst time.

    Our bond is the smallest whose paired bias is within 1 % of the final population of `Dense`. The spread of a jump
    trajectory comes from `Jumps`, which draws from the ensemble of mcsolve.
    """
    import qutip

    model, times = _chain(14), np.linspace(0, 2, 21)
    keywords = {"observables": ["population"], "seed": 1, "workers": 1, "check": False}
    study = q.compare(model, times, methods=[*map(q.MPS, (3, 4, 6, 8)), q.Dense()], trajectories=16, **keywords)
    errors = abs(study.bias["population"]).max("time") / study.mean["population"][-1, -1]
    method = list(study.results.values())[int((errors.values <= 0.01).argmax())].method
    ours, jumps = (q.simulate(model, times, method=m, trajectories=128, **keywords) for m in (method, q.Jumps()))
    needed = (jumps.stderr["population"].max() / ours.stderr["population"].max()).item() ** 2

    hamiltonian, operators = model.draw(0).to_qutip()
    excited = qutip.qdiags(1 - np.bitwise_count(np.arange(2**14)) / 14, dims=hamiltonian.dims)
    solver = qutip.MCSolver(hamiltonian, operators, options={"progress_bar": ""})
    peer = best(lambda: solver.run(qutip.basis([2] * 14, [0] * 14), times, 6, e_ops=[excited], seeds=1), 2) / 6
    own = best(lambda: q.simulate(model, times, method=method, trajectories=128, **keywords), 2) / 128
    work = f"Trajectory of a chain in free space, n = 14, d = {method.bond_dim}"
    yield faster(f"{work}; QuTiP's mcsolve", own, peer, None)
    yield faster(f"{work}; {needed:.2g} of mcsolve, for the same error", own, needed * peer, 100)
