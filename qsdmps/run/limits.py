"""What this machine can hold, and the refusal of jobs that it cannot."""

from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

from qsdmps.methods.base import Method, Problem
from qsdmps.model.base import Model, matrix_bytes
from qsdmps.run.cores import control_groups

_LEAST_BYTES_PER_ATOM = 32.0  # two complex amplitudes


@cache
def memory() -> float:
    """Bytes that this process may use: the machine's, or less under a control group or a ulimit."""
    sizes = [psutil.virtual_memory().total, *control_group_limits(Path("/"))]
    if hasattr(psutil, "RLIMIT_AS") and (soft := psutil.Process().rlimit(psutil.RLIMIT_AS)[0]) > 0:
        sizes.append(soft)
    return float(min(sizes))


def control_group_limits(root: Path) -> list[int]:
    """The memory limits of this process's control group and of all above it, in either version of control groups.

    SLURM puts a job several levels down. `root` is that of the file system.
    """
    limits = []
    for folder in control_groups(root, "memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):  # no such file, or "max"
                limits.append(int((folder / name).read_text()))
    return limits


def in_words(size: float) -> str:
    for unit, scale in (("MB", 1e6), ("GB", 1e9), ("TB", 1e12)):
        if size < 999.5 * scale:
            return f"{size / scale:.3g} {unit}"
    return f"{size / 1e12:.2g} TB"


def worker_bytes(method: Method, problem: Problem) -> float:
    workload = method.workload(problem)
    return workload.memory + 3 * workload.group * problem.record_bytes()


def _refusal(what: str, size: float, way_out: str) -> ValueError:
    return ValueError(f"{what} needs about {in_words(size)} of memory, and there are {in_words(memory())}: {way_out}")


def _largest(problem: Problem) -> str:
    return max(
        problem.observables, key=lambda o: Problem(problem.model, problem.times, problem.initial, (o,)).record_bytes()
    ).name


def require_model_fits(model: Model) -> None:
    """Before anything is worked out atom by atom, or from its matrices."""
    if (size := _LEAST_BYTES_PER_ATOM * model.n) > memory():
        raise _refusal(f"even a product state of {model.n} atoms", size, "use fewer atoms")
    if (size := matrix_bytes(model)) > memory():
        raise _refusal(f"the coupling of {model.n} atoms", size, "use fewer atoms")


def require_feasible(method: Method, problem: Problem) -> None:
    """Refuse a problem of which not even one trajectory fits into the memory."""
    if (size := method.workload(problem).memory) > memory():
        way_out = "use fewer atoms" + ", or MPS with a smaller bond_dim" * (method.bond_limit(problem.model) > 1)
        raise _refusal(f"{method!r} on {problem.model.n} atoms", size, way_out)
    if (size := worker_bytes(method, problem)) > memory():
        raise _refusal(
            f"recording {_largest(problem)!r}", size, "leave it out of observables, or use fewer times or atoms"
        )


def require_room(problem: Problem, trajectories: int, keep_samples: bool) -> None:
    """Refuse a run whose samples, or running sums, do not fit."""
    if (size := kept_bytes(problem, trajectories, keep_samples)) > memory():
        way_out = f"leave {_largest(problem)!r} out of observables, or use fewer times or trajectories"
        way_out += ", or keep only means and errors with keep_samples=False" * keep_samples
        raise _refusal(f"keeping {trajectories} trajectories", size, way_out)


def kept_bytes(problem: Problem, trajectories: int, keep_samples: bool) -> float:
    """The samples, the copies that averaging 64 of them makes, the indices and the audit."""
    return problem.record_bytes() * (keep_samples * trajectories + 3 * min(trajectories, 64)) + 18.0 * trajectories
