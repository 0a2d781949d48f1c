"""A user's operator on all atoms, held as the tensors of an MPO. QuTiP's factors go by atom, and quimb's by site."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from qsdmps import checks
from qsdmps.model import networks
from qsdmps.model.networks import Term
from qsdmps.model.sparse import Matrix

if TYPE_CHECKING:
    from qutip import Qobj

ChainOperator: TypeAlias = "networks.Network | Qobj"
"""An operator on all atoms: a QuTiP operator, or a matrix product operator (MPO) of quimb."""

_ROUNDING = 1e-8  # of the norm of an MPO in double precision, which may have been compressed


class Given(NamedTuple):
    """The tensors of an operator by site, and whether it is Hermitian as far as the precision of its numbers goes."""

    tensors: list[np.ndarray]
    is_hermitian: bool


def is_operator(value: Any) -> bool:
    return hasattr(value, "upper_ind") or hasattr(value, "isoper")


def checked(label: str, operator: Any, order: np.ndarray, p: int) -> Given:
    """Check an operator on atoms of p levels. `order` has the atom on each site."""
    if hasattr(operator, "upper_ind"):
        tensors = networks.to_tensors(label, operator, len(order), levels=p)
        rounding = max(checks.rounding(tensor, _ROUNDING) for tensor in tensors)
        return Given(tensors, networks.distance(tensors, [w.conj().swapaxes(2, 3) for w in tensors]) < rounding)
    entries = _entries(label, operator, len(order), p)
    excess = abs(entries - entries.conj().T) - checks.SINGLE_ROUNDING * abs(entries)
    is_hermitian = excess.max() <= checks.rounding(entries.data) * abs(entries).max()
    return Given(_from_entries(entries, order, p), bool(is_hermitian))


def term(value: Any, order: np.ndarray, p: int) -> Term:
    """Check the keyword `hamiltonian`. A term that came from QuTiP stays on its atoms when their order changes."""
    if isinstance(value, Term):
        if (given := (len(value.tensors), value.tensors[0].shape[-1])) != (len(order), p):
            expected = f"one tensor for each of {len(order)} atoms with {p} levels"
            raise ValueError(f"hamiltonian must have {expected}, got {given[0]} tensors with {given[1]} levels")
        if value.atoms is None or np.array_equal(value.atoms, order):
            return value
        entries = to_sparse(value.tensors).tocoo()
        return Term(tuple(_from_entries(entries, np.argsort(value.atoms)[order], p)), _listed(order))
    if not is_operator(value):
        raise TypeError(
            f"hamiltonian must be a QuTiP operator or a quimb MatrixProductOperator, got {checks.brief(value)}"
        )
    if not getattr(value, "isconstant", True):
        raise TypeError(
            "hamiltonian must not depend on time, got a QobjEvo. Terms that change in time and act on each atom alone "
            "go into the hamiltonian of an Atom"
        )
    tensors, is_hermitian = checked("hamiltonian", value(0) if hasattr(value, "isconstant") else value, order, p)
    if not is_hermitian:
        raise ValueError("hamiltonian must be Hermitian, got an operator that differs from its adjoint")
    return Term(tuple(tensors), None if hasattr(value, "upper_ind") else _listed(order))


def _listed(order: np.ndarray) -> tuple[int, ...]:
    return tuple(order.tolist())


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
    if not np.isfinite(entries.data).all():
        raise ValueError(f"{label} must be finite")
    if not entries.data.any():
        checks.warn(
            f"{label} is zero. QuTiP drops entries below 10⁻¹⁴ from its sums and products: if yours are that small, "
            "build it inside `with qutip.CoreOptions(auto_tidyup=False):`",
            UserWarning,
        )
    return entries


def _from_entries(matrix: Any, order: np.ndarray, p: int) -> list[np.ndarray]:
    """The MPO whose site j is the factor `order[j]` of a sparse matrix. The dense matrix is never formed.

    It goes site by site, and `rest` has a column for each entry of the sites ahead.
    """
    n, rest, tensors = len(order), matrix.data[None], []
    rows, columns = (
        np.ravel_multi_index(tuple(np.array(np.unravel_index(places, [p] * n))[order]), [p] * n)
        for places in (matrix.row, matrix.col)
    )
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


def to_sparse(tensors: Sequence[np.ndarray]) -> Matrix:
    """The matrix of an MPO. Rounding is dropped on the way, as it would fill the matrix."""
    from scipy.sparse import csr_array, kron

    parts = [csr_array(np.ones((1, 1), complex))]
    for w in tensors:
        columns = w.swapaxes(0, 1)
        parts = [sum(kron(part, csr_array(op), "csr") for part, op in zip(parts, ops, strict=True)) for ops in columns]
        for part in parts:
            part.data[abs(part.data) < 1e-14 * abs(part.data).max(initial=0)] = 0
            part.eliminate_zeros()
    return parts[0]
