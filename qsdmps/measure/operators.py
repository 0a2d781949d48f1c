"""A user's operator as an observable: a quimb MPO or a QuTiP operator, held as the tensors of an MPO."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qsdmps import checks
from qsdmps.measure import fingerprint
from qsdmps.measure.observables import OPERATORS, Observable
from qsdmps.measure.snapshot import Moment, Snapshot
from qsdmps.model import networks

_TRIALS = 8


@dataclass(frozen=True, eq=False)
class Expectation:
    """The `measure` of such an observable."""

    name: str
    tensors: tuple[np.ndarray, ...]
    is_hermitian: bool
    is_from_qutip: bool

    def __call__(self, snapshot: Snapshot, moment: Moment) -> np.ndarray:
        values = snapshot.state.expectation(self.name, self.tensors)
        return values.real if self.is_hermitian else values


def is_operator(value: Any) -> bool:
    return hasattr(value, "upper_ind") or hasattr(value, "isoper")


def observable(name: str, operator: Any, n: int, p: int) -> Observable:
    label = f"the operator {name!r}"
    if hasattr(operator, "upper_ind"):
        tensors = networks.to_tensors(label, operator, n, levels=p)
    else:
        tensors = _from_entries(_entries(label, operator, n, p), n, p, label)
    is_hermitian = networks.distance(tensors, [w.conj().swapaxes(2, 3) for w in tensors]) < 1e-10
    values = _on_product_states(tensors)
    return Observable(
        name,
        OPERATORS,
        "unknown",
        "the expectation value of an operator, given by the user",
        Expectation(name, tuple(tensors), is_hermitian, hasattr(operator, "isoper")),
        dtype=float if is_hermitian else complex,
        fingerprint=fingerprint.digest(values),
        trials=fingerprint.of_values(values),
    )


def _entries(label: str, operator: Any, n: int, p: int) -> Any:
    """A QuTiP operator as a sparse matrix. SciPy converts it, as QuTiP drops entries below 10⁻¹⁴ in any unit."""
    from scipy.sparse import coo_array

    if not hasattr(operator, "data_as"):
        raise TypeError(
            f"{label} must not depend on time, got a QobjEvo. Pass its value at one time, operator(t). "
            "Or record its constant parts one by one, and multiply their means by your functions of time"
        )
    if not operator.isoper or operator.dims not in ([[p] * n] * 2, [[p**n]] * 2):
        hint = ". For the probability of a ket, pass ket.proj()" * operator.isket
        kind = f"{'two' if p == 2 else p}-level"
        raise ValueError(f"{label} must act on {n} {kind} atoms, got the dims {operator.dims}{hint}")
    is_sparse = type(operator.data).__name__ in ("CSR", "Dia")
    entries = coo_array(operator.data_as() if is_sparse else operator.full())
    if not entries.data.any():
        checks.warn(
            f"{label} is zero. QuTiP drops entries below 10⁻¹⁴ from its sums and products: if yours are that small, "
            "build it inside `with qutip.CoreOptions(auto_tidyup=False):`",
            UserWarning,
        )
    return entries


def _from_entries(matrix: Any, n: int, p: int, label: str) -> list[np.ndarray]:
    """Site by site, without ever forming the dense matrix. `rest` has a column for each entry of the sites ahead."""
    if not np.isfinite(matrix.data).all():
        raise ValueError(f"{label} must be finite")
    rows, columns, rest, tensors = matrix.row.astype(np.int64), matrix.col.astype(np.int64), matrix.data[None], []
    if not rest.any():
        return [np.zeros((1, 1, p, p), complex)] * n
    for ahead in range(n - 1, -1, -1):
        size = p**ahead
        entries, places = np.unique(rows % size * size + columns % size, return_inverse=True)
        wide = np.zeros((len(rest), p, p, len(entries)), complex)
        wide[:, rows // size, columns // size, places] = rest
        u, sizes, v = np.linalg.svd(wide.reshape(p * p * len(rest), -1), full_matrices=False)
        keep = sizes > 1e-13 * sizes[0]
        tensors.append(np.moveaxis(u[:, keep].reshape(len(rest), p, p, -1), -1, 1))
        (rows, columns), rest = np.divmod(entries, size), sizes[keep, None] * v[keep]
    return [*tensors[:-1], tensors[-1] * rest.item()]


def _on_product_states(tensors: Sequence[np.ndarray]) -> np.ndarray:
    atoms = np.random.default_rng(0).normal(size=(len(tensors), _TRIALS, 1, 1, tensors[0].shape[-1], 2)) @ [1, 1j]
    return networks.expectation(list(atoms / np.linalg.norm(atoms, axis=-1, keepdims=True)), tensors)
