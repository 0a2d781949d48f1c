"""`simulate`: one run, from its arguments to its result."""

from __future__ import annotations

from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from qsdmps import checks
from qsdmps.disk import PathLike
from qsdmps.measure.selection import Observables
from qsdmps.methods.base import Method
from qsdmps.methods.qsd.mps.method import MPS
from qsdmps.model.base import Model
from qsdmps.model.ports import Ports
from qsdmps.result.checker import DaskClient
from qsdmps.result.result import Result, record_of
from qsdmps.run.check import CheckRequest
from qsdmps.run.job import InitialState, Job, new_seed
from qsdmps.run.run import Run
from qsdmps.run.runner import Runner
from qsdmps.run.stopping import TargetErrors
from qsdmps.run.store import claim, read_manifest, store_folder

_DEFAULT_METHOD = MPS()


def simulate(
    model: Model,
    times: ArrayLike,
    *,
    method: Method = _DEFAULT_METHOD,
    trajectories: int | range | None = None,
    seed: int | None = None,
    observables: Observables = None,
    initial: InitialState = None,
    noise: ArrayLike | None = None,
    workers: int | None = None,
    executor: Executor | DaskClient | None = None,
    store: PathLike | None = None,
    progress: bool | None = None,
    keep_samples: bool = True,
    target: TargetErrors | None = None,
    time_limit: float | None = None,
    time_unit: str | None = None,
    check: CheckRequest = "auto",
    ports: Ports = None,
) -> Result:
    r"""Follow trajectories of a model in time, and record observables along the way.

    A trajectory is one random history of the atoms. The mean over many of them obeys the model's master equation. A run
    starts at t = 0, unless it goes on from an earlier result.

    Args:
        model: The atoms and their coupling: a `Waveguide`, `FreeSpace` or `Emitters`.
        times: The output times, at which the observables are recorded. They must increase, and none may be below 0.
            Their spacing is free.
        method: How the state evolves. The default is `MPS()`, a matrix product state (MPS) that chooses its own bond
            dimension. `result.method` says what was chosen.
        trajectories: How many to compute, or a range of their indices. The default is 100, and more if a mean rests on
            rare ones and they are cheap. With `noise` or an earlier result, it is all that they hold. With `target` or
            `time_limit` it is an upper limit, and by default there is none. If neither the model nor the method is
            random, one is computed.
        seed: Fixes the disorder and the noise of every trajectory, so that you get the same numbers again. None takes
            the seed of the store, or draws a new one.
        observables: What to record. Give a list of :doc:`names </docs/observables>`, such as `["decay_rate",
            "excitation"]`. An entry `{"name": operator}` or `{"name": function}` records one of your own, where the
            function is given a quimb MPS. None records the rates, the population, the entropy and the mutual
            information, as far as the method and the model have them.
        initial: The state at the start. None excites every atom. You can also give letters such as "eegg", or one
            letter for all atoms; amplitudes of the shape (n, 2); a state vector, a QuTiP ket or a list of one-atom
            kets; a quimb MPS; a density matrix, for `MasterEquation`;
            `after_pulse(area)`; or `one_excitation(amplitudes)`. If you give a result that recorded "final_state", its
            trajectories go on, with its seed and by default its method. Then `times` count from its start.
        noise: Your own increments dW of the noise, in place of those from the seed. Their shape is (trajectories,
            steps, channels), on an even grid from 0 to the last time. A waveguide has 2 channels, and the other models
            have n.
        workers: How many processes compute on this machine. None uses every core, unless the job is too small to gain
            from it.
        executor: A `concurrent.futures.Executor` or a Dask client, in place of those processes.
        store: A folder for finished trajectories. The same call again computes only those that are missing.
        progress: Whether to show a progress bar. None shows one in a terminal or a notebook, and elsewhere writes a
            line every minute.
        keep_samples: If False, only means and errors are kept, and not the values of each trajectory.
        target: Standard errors to reach at every time, as in `{"decay_rate": 1.0}`. The run adds trajectories until it
            has reached them. A list in place of the number gives one error for each time.
        time_limit: Seconds after which no further batch of trajectories starts. Compiling does not count.
        time_unit: A label such as "ns" for plots, summaries and files. It changes no number.
        check: How the run measures its bias, on twins of its first trajectories. It does so before the rest, and
            tightens what you have left open until it passes. "auto" takes as many twins as suit the run, and a number
            takes that many. True also compares a `bond_dim` of yours with a larger one, whatever that costs. With False
            nothing is measured, and the first guesses stand.
        ports: Further places at which to detect light, by name. In free space, `{"axial": (0, 0, 1)}` is a direction,
            whose rate is for each unit of solid angle. For any model, `{"mode": {"weights": c}}` is the field
            :math:`\sum_j c_j \sigma^-_j`. The port a gives the observables `rate_<a>`, `pair_rate_<a>_<b>` and
            `two_time_<a>_<b>`.

    Returns:
        A `Result`, with the `mean` of each observable, its whole `error`, its standard error `stderr`, and the
        `samples` of the trajectories.

    Examples:
        Six excited atoms start to decay at the rate 6γ.

        >>> import qsdmps as q
        >>> result = q.simulate(q.Waveguide(6), [0, 0.1, 0.2], method=q.MPS(8), trajectories=16, seed=1)
        >>> round(float(result.mean["decay_rate"][0]), 6)
        6.0
        >>> result.samples["decay_rate"].shape  # (trajectory, time)
        (16, 3)
    """
    runner, folder = Runner(workers, executor, progress, time_limit), store_folder(store)
    method, seed = inherited(initial, method, seed)
    job = Job.of(model, times, method, choose_seed(seed, folder), observables, initial, noise, time_unit, ports)
    run = Run(
        job, trajectories, folder, keep_samples, target, time_limit is not None, may_drop_samples=True, may_grow=True
    )
    runner.check(run, check)
    if seed is None and folder is not None:
        run.reseed(claim(folder, "run", run.settings, run.request)["settings"]["seed"])
    with runner:
        (result,) = runner.finish([run])
    return result


def inherited(initial: Any, method: Method, seed: Any) -> tuple[Method, Any]:
    """A run that goes on takes the method and the seed of the earlier one, unless they are given."""
    if not isinstance(initial, Result):
        return method, seed
    own_seed = next(iter(record_of(initial).indices))
    return record_of(initial).asked if method is _DEFAULT_METHOD else method, own_seed if seed is None else seed


def choose_seed(seed: Any, folder: Path | None) -> int:
    """Take the user's seed, or else the store's, or else a new one."""
    if seed is None and folder is not None and (manifest := read_manifest(folder)):
        seed = manifest["settings"].get("seed")
    return new_seed() if seed is None else checks.integer("seed", seed, 0)
