"""What this machine can hold, the refusal of jobs that it cannot, and how far a run tightens its own method."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

import psutil

from qsdmps.methods.base import Method, Problem
from qsdmps.methods.matrix import matrix_bytes
from qsdmps.model.base import Model, equation_of
from qsdmps.result.ladder import Ladder
from qsdmps.run.cores import control_groups

LARGEST_BOND, MOST_PARTS = 512, 1024  # that a run chooses for itself
_JUDGED_FROM = 32  # smaller bonds say little about the pace of larger ones
_LEAST_BYTES_PER_ATOM = 32.0  # two complex amplitudes


@cache
def memory() -> float:
    """Bytes that this process may use: the machine's, or less under a control group or a ulimit."""
    sizes = [psutil.virtual_memory().total, *control_group_limits(Path("/"))]
    if hasattr(psutil, "RLIMIT_AS") and (soft := psutil.Process().rlimit(psutil.RLIMIT_AS)[0]) > 0:
        sizes.append(soft)
    return float(min(sizes))


def control_group_limits(root: Path) -> list[int]:
    """Read the memory limits of this process's control group and of all above it.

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


def smaller_records(problem: Problem) -> str:
    """Say how a user can make each trajectory record less."""
    largest = max(problem.observables, key=lambda one: replace(problem, observables=(one,)).record_bytes())
    if "delay" in largest.dims:
        return "use fewer delays"
    return f"{largest.name!r} is the largest, so leave it out of observables, or use fewer times or atoms"


def require_model_fits(model: Model) -> None:
    """Refuse a model that is too large, before anything is worked out atom by atom or from its matrices."""
    if (size := _LEAST_BYTES_PER_ATOM * model.n) > memory():
        raise _refusal(f"even a product state of {model.n} atoms", size, "use fewer atoms")
    if (size := matrix_bytes(equation_of(model))) > memory():
        raise _refusal(f"the coupling of {model.n} atoms", size, "use fewer atoms")


def require_feasible(method: Method, problem: Problem) -> None:
    """Refuse a problem of which not even one trajectory fits into the memory."""
    if (size := method.workload(problem).memory) > memory():
        way_out = "use fewer atoms"
        way_out += ", or MPS with a smaller bond_dim" if method.bond_limit(problem.equation) > 1 else ""
        raise _refusal(f"{method!r} on {problem.model.n} atoms", size, way_out)
    if (size := worker_bytes(method, problem)) > memory():
        raise _refusal("recording one batch", size, smaller_records(problem))


def beyond_reach(method: Method, looser: Method, problem: Problem, kept: float = 0.0) -> str | None:
    """Say why a run cannot go on from the `looser` method to that one, if it also keeps so many bytes of samples."""
    if (getattr(method, "step_parts", None) or 1) > MOST_PARTS:
        return f"steps that are {MOST_PARTS} times shorter than usual still change it"
    is_too_large = (d := method.bond_limit(problem.equation)) > max(LARGEST_BOND, looser.bond_limit(problem.equation))
    is_too_full = max(worker_bytes(method, problem), kept) > memory()
    if is_too_full and d == looser.bond_limit(problem.equation):
        return f"{method!r} would not fit into the memory"
    if is_too_large or is_too_full:
        return f"the bond dimension has not converged, and {d} is too large to try"
    return None


def doublings(ladder: Ladder, name: str, excess: float) -> float:
    """Estimate how many more rungs it takes to make the bias of that observable so many times smaller."""
    ratio = 0.8 * min(max(ladder.ratios(name)[-1:], default=0), 1)  # it tends to fall
    return math.log(max(excess, 1)) / -math.log(max(ratio, 0.1))


def hopeless(ladder: Ladder, name: str, excess: float) -> str | None:
    """Give a reason not to climb the bond's ladder, if its pace shows that no bond within reach would do."""
    model = ladder.top.model
    d = ladder.top.method.bond_limit(equation_of(model))
    needed = min(d * 2 ** doublings(ladder, name, excess), ladder.top.method.exact_bond(equation_of(model)))
    if d < _JUDGED_FROM or needed <= LARGEST_BOND:
        return None
    return f"the bond dimension does not converge: at this pace, even {LARGEST_BOND} would not do"


def require_room(problem: Problem, trajectories: int, keep_samples: bool, may_drop_samples: bool) -> None:
    """Refuse a run whose samples, or running sums, do not fit."""
    if (size := kept_bytes(problem, trajectories, keep_samples)) > memory():
        way_out = f"{smaller_records(problem)}, or take fewer trajectories"
        way_out += ", or keep only means and errors with keep_samples=False" if may_drop_samples else ""
        raise _refusal(f"keeping {trajectories} trajectories", size, way_out)


def kept_bytes(problem: Problem, trajectories: int, keep_samples: bool) -> float:
    """Add up the samples, the copies that averaging 64 of them makes, the indices and the audit."""
    return problem.record_bytes() * (keep_samples * trajectories + 3 * min(trajectories, 64)) + 18.0 * trajectories
