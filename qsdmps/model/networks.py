"""Between quimb's networks and plain lists of tensors.

A plain MPS tensor has the legs (left, right, physical) and an MPO tensor (left, right, out, in), as in quimb. Unlike
quimb's, the end tensors keep their outer bond of size 1. quimb is slow to import, so it is imported on first use.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from qsdmps import checks


class Network(Protocol):
    """A matrix product state (MPS) or a matrix product operator (MPO) of quimb."""

    @property
    def L(self) -> int: ...


def _without_outer_bonds(tensors: Sequence[np.ndarray]) -> list[np.ndarray]:
    if len(tensors) == 1:
        return [tensors[0][0, 0]]
    return [tensors[0][0], *tensors[1:-1], tensors[-1][:, 0]]


def to_mps(tensors: Sequence[np.ndarray]) -> Any:
    import quimb.tensor as qtn

    return qtn.MatrixProductState(_without_outer_bonds(tensors), shape="lrp")


def to_mpo(tensors: Sequence[np.ndarray]) -> Any:
    import quimb.tensor as qtn

    return qtn.MatrixProductOperator(_without_outer_bonds(tensors), shape="lrud")


def to_tensors(name: str, network: Any, n: int, levels: int = 2) -> list[np.ndarray]:
    """The plain tensors of a quimb MPS or MPO on n atoms with so many levels, whatever the order of its legs."""
    if not (hasattr(network, "L") and hasattr(network, "cyclic")):
        raise TypeError(f"{name} must be a matrix product state or operator, got a {type(network).__name__}")
    if n != network.L or network.num_tensors != n or (n > 2 and network.cyclic):
        given = f"{'a ring' if network.cyclic else 'a chain'} of {network.num_tensors} tensors"
        raise ValueError(f"{name} must be an open chain with one tensor for each of {n} atoms, got {given}")
    sites = [network[j] for j in range(n)]
    tensors = []
    for j, site in enumerate(sites):
        left, right = (sorted(site.bonds(sites[k])) if 0 <= k < n else [] for k in (j - 1, j + 1))
        physical = (
            [network.site_ind(j)] if hasattr(network, "site_ind") else [network.upper_ind(j), network.lower_ind(j)]
        )
        if any(site.ind_size(leg) != levels for leg in physical):
            raise ValueError(
                f"{name} must have {levels} levels on each site, got {site.ind_size(physical[0])} on site {j}"
            )
        data = checks.array(name, site.transpose(*left, *right, *physical).data, "numeric", complex)
        left_size = int(np.prod([site.ind_size(leg) for leg in left]))
        tensors.append(data.reshape(left_size, -1, *[levels] * len(physical)))
    tensors[0] = tensors[0] * 10.0**network.exponent
    return tensors


def tensors_to_settings(tensors: Sequence[np.ndarray]) -> list[Any]:
    return [np.stack([tensor.real, tensor.imag], axis=-1).tolist() for tensor in tensors]


def tensors_from_settings(settings: list[Any]) -> tuple[np.ndarray, ...]:
    return tuple(np.array(tensor, float).view(complex)[..., 0] for tensor in settings)


@dataclass(frozen=True, eq=False)
class Term:
    """A user's Hamiltonian term: a private copy of its MPO, so that the model stays immutable.

    Attributes:
        atoms: The atom on each site, if the term was given by the atoms' numbers. None if it was given by site.
    """

    tensors: tuple[np.ndarray, ...]
    atoms: tuple[int, ...] | None = None

    @classmethod
    def from_settings(cls, settings: Any) -> "Term":
        if isinstance(settings, dict):
            return cls(tensors_from_settings(settings["tensors"]), tuple(settings["atoms"]))
        return cls(tensors_from_settings(settings))

    def mpo(self) -> Any:
        return to_mpo([w.copy() for w in self.tensors])

    @cached_property
    def rate(self) -> float:
        """The term's spread of energies at infinite temperature: how fast it changes a typical state.

        It grows as √n for a sum of local terms, and the steps have to follow. The term turns the dipoles within the
        flow C, which is centred on them. So on 100 atoms, steps that resolve only one atom's motion err by several %.
        """
        mean = _mean_trace(self.tensors, [np.eye(self.tensors[0].shape[-1])[None, None]] * len(self.tensors))
        return float(np.sqrt(abs(_mean_trace(self.tensors, self.tensors) - mean**2)))

    def settings(self) -> Any:
        tensors = tensors_to_settings(self.tensors)
        return tensors if self.atoms is None else {"tensors": tensors, "atoms": list(self.atoms)}

    def __repr__(self) -> str:
        return f"<MPO of bond dimension {max(w.shape[0] for w in self.tensors)}>"


def _mean_trace(first: Sequence[np.ndarray], second: Sequence[np.ndarray]) -> complex:
    """tr(first · second) / pⁿ."""
    edge = np.ones((1, 1))
    for a, b in zip(first, second, strict=True):
        edge = np.einsum("ab,acst,bdts->cd", edge, a, b, optimize=True) / a.shape[-1]
    return complex(edge[0, 0])


def distance(first: Sequence[np.ndarray], second: Sequence[np.ndarray], up_to_phase: bool = False) -> float:
    """‖first − second‖ / ‖first‖ of two MPS or MPOs, whatever their gauges. It is accurate down to rounding.

    A sweep of QR factorisations writes both in one orthonormal basis, in which they can be subtracted.
    """
    a = b = np.ones((1, 1))
    for one, other in zip(first, second, strict=True):
        wide = [
            np.tensordot(carry, np.moveaxis(tensor, 1, -1), 1).reshape(-1, tensor.shape[1])
            for carry, tensor in ((a, one), (b, other))
        ]
        r = np.linalg.qr(np.hstack(wide)).R
        a, b = np.hsplit(r / (abs(r).max() or 1), [one.shape[1]])
    phase = np.exp(1j * np.angle(np.vdot(b, a))) if up_to_phase else 1
    return float(np.linalg.norm(a - phase * b) / (np.linalg.norm(a) or 1))


def expectation(state: Sequence[np.ndarray], operator: Sequence[np.ndarray]) -> np.ndarray:
    """⟨ψ|O|ψ⟩ for the tensors of an MPO, and those of an MPS with a leading axis for the trajectory."""
    block = np.ones((len(state[0]), 1, 1, 1), complex)  # (trajectory, bra, link, ket)
    for a, w in zip(state, operator, strict=True):
        count, left, right, p = a.shape
        ket = (block.reshape(count, -1, left) @ a.reshape(count, left, -1)).reshape(count, left, len(w), right, p)
        moves = w.transpose(2, 1, 0, 3).reshape(p * w.shape[1], -1)
        acted = moves @ ket.swapaxes(3, 4).reshape(count, left, -1, right)
        bra = a.conj().swapaxes(1, 2).reshape(count, right, -1)
        block = (bra @ acted.reshape(count, p * left, -1)).reshape(count, right, w.shape[1], right)
    return block[:, 0, 0, 0]


def amplitudes(tensors: Sequence[np.ndarray]) -> np.ndarray:
    """Those of product states (trajectory, site, level), from their tensors. A level that a site lacks gets 0."""
    found = np.zeros((max(map(len, tensors)), len(tensors), max(a.shape[3] for a in tensors)), complex)
    for j, a in enumerate(tensors):
        found[:, j, : a.shape[3]] = a[:, 0, 0]
    return found


def from_vector(vector: np.ndarray, levels: int) -> list[np.ndarray]:
    """The exact MPS of all amplitudes."""
    tensors, rest = [], vector[None]
    while rest.shape[1] > levels:
        q, rest = np.linalg.qr(rest.reshape(levels * len(rest), -1))
        tensors.append(q.reshape(-1, levels, q.shape[1]).swapaxes(1, 2))
    return [*tensors, rest[:, None]]


def to_vector(tensors: Sequence[np.ndarray]) -> np.ndarray:
    """The pⁿ amplitudes of MPS tensors, which may have leading axes. Site 0 is the most significant digit."""
    vector = np.ones((1, 1), complex)
    for tensor in tensors:
        vector = np.einsum("...al,...lrs->...asr", vector, tensor).reshape(*tensor.shape[:-3], -1, tensor.shape[-2])
    return vector[..., 0]


def full_bonds(n: int, bond_dim: int, levels: int | np.ndarray) -> np.ndarray:
    """The n + 1 bond sizes of an MPS that is as large as it can be: min(bond_dim, p^j, p^(n − j)) for p levels.

    `levels` may have a number for each site.
    """
    with np.errstate(over="ignore"):
        left, right = (np.cumprod(np.append(1.0, np.broadcast_to(levels, n)[::way])) for way in (1, -1))
    return np.minimum(np.minimum(left, right[::-1]), min(bond_dim, 2**40)).astype(int)


def exact_bond(n: int, levels: int | np.ndarray) -> int:
    """The bond dimension that holds every state, as far as any machine could."""
    if isinstance(levels, np.ndarray):
        return int(full_bonds(n, 2**40, levels).max())
    return levels ** min(n // 2, int(40 / np.log2(levels)))
