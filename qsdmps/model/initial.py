"""Initial states: a product of one-atom states, an entangled MPS, or a density matrix."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qsdmps import checks
from qsdmps.model import mixtures, networks
from qsdmps.model.site import EXCITED
from qsdmps.model.sites import Sites
from qsdmps.model.sparse import Matrix


class Continuation(NamedTuple):
    """A run that goes on from an earlier one. Each trajectory then has its own state, which comes with its batch.

    Attributes:
        time: When it starts.
        bond_dim: That of the states.
        is_unchanged: Whether the model has been the same since t = 0.
        earlier: The settings that fix the ensemble of those states.
    """

    time: float
    bond_dim: int
    is_unchanged: bool
    earlier: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Initial:
    """A normalised state. With no field set, every atom is in its first level, which for two levels is |e⟩.

    Attributes:
        amplitudes: Shape (n, p), by the atoms' numbers.
        mps: Left-canonical tensors (left, right, physical), by position, with no empty direction.
        area: That of an instantaneous pulse on atoms in |g⟩. The state then follows each trajectory's positions, and
            gains the leading axis of `Sites`.
        continuation: If the run goes on from an earlier one. The other fields then describe the first start.
        is_from_vector: Whether `mps` came from amplitudes by the atoms' numbers, so the user never saw its sites.
        mixture: The factors of a density matrix that is not pure, by the atoms' numbers: one for each, or one in all.
        covariance: The `_covariance_bound` of `mps`, if it is known without the work.
    """

    amplitudes: np.ndarray | None = None
    mps: tuple[np.ndarray, ...] | None = None
    area: float | None = None
    continuation: Continuation | None = None
    is_from_vector: bool = False
    mixture: tuple[np.ndarray, ...] | None = None
    covariance: float | None = None

    @classmethod
    def of(cls, value: Any, n: int, order: Callable[[], np.ndarray] | None = None, letters: str = "eg") -> Initial:
        """Check the `initial` argument of `simulate`. `order` gives the atom on each site, and `letters` its levels.

        The work is in proportion to `value` and not to n, since a run with too many atoms is refused only after this.
        """
        if isinstance(value, Initial):
            return value
        if value is None:
            return cls()
        p, (*firsts, last) = len(letters), map(repr, letters)
        if hasattr(value, "site_ind") and hasattr(value, "cyclic"):
            tensors = networks.to_tensors("initial", value, n, levels=p)
            return cls(mps=_canonical(tensors, max(map(checks.rounding, tensors))))
        if isinstance(value, str):
            if len(value) not in (1, n) or set(value) - set(letters):
                expected = f"{n} letters, each {', '.join(firsts)} or {last}, or one for all atoms"
                raise ValueError(f"initial must have {expected}, got {checks.brief(value)}")
            levels = np.eye(p, dtype=complex)[[letters.index(letter) for letter in value]]
            return cls(np.broadcast_to(levels, (n, p))) if set(value) != {letters[0]} else cls()
        if isinstance(value, list | tuple):
            value = [_of_qutip(entry, 1, p) for entry in value]
            if all(isinstance(entry, np.ndarray) for entry in value) and {entry.ndim for entry in value} == {1, 2}:
                value = [np.outer(entry, entry.conj()) if entry.ndim == 1 else entry for entry in value]
        words = f"a string of {', '.join(firsts)} and {last}"
        expected = f"None, {words}, amplitudes of shape ({n}, {p}), a state vector, a density matrix or a quimb MPS"
        amplitudes = checks.array("initial", _of_qutip(value, n, p), expected, complex)
        rounding, size = checks.rounding(amplitudes), p ** min(n, 62)
        if (is_whole := amplitudes.shape == (size, size)) or amplitudes.shape == (n, p, p):
            factors = tuple(map(mixtures.checked, [amplitudes] if is_whole else amplitudes))
            kets = [mixtures.ket(rho, rounding) for rho in factors]
            if any(ket is None for ket in kets):
                return cls(mixture=factors)
            amplitudes = np.array(kets[0] if is_whole else kets)
        if amplitudes.shape in ((size,), (size, 1)):
            atoms = np.arange(n) if order is None else order()
            return cls._of_vector(amplitudes.reshape([p] * n), atoms, letters, rounding)
        if amplitudes.shape != (n, p):
            raise ValueError(f"initial must be {expected}, got an array of shape {amplitudes.shape}")
        norms = np.hypot.reduce(np.abs(amplitudes), axis=1)
        if not norms.all():
            raise ValueError(f"initial must give every atom a state, got only zeros for atom {norms.argmin()}")
        return cls() if (amplitudes == np.eye(p)[0]).all() else cls(amplitudes / norms[:, None])

    @classmethod
    def _of_vector(cls, amplitudes: np.ndarray, order: np.ndarray, letters: str, rounding: float) -> Initial:
        if not amplitudes.any():
            raise ValueError("initial must be a state with a norm, got a vector that is zero")
        tensors = networks.from_vector(amplitudes.transpose(order).ravel(), len(letters))
        if (state := cls(mps=_canonical(tensors, rounding), is_from_vector=True)).bond_dim > 1:
            return state
        largest: Any = np.unravel_index(abs(amplitudes).argmax(), amplitudes.shape)  # its slices keep exact zeros
        atoms = np.array([amplitudes[*largest[:j], :, *largest[j + 1 :]] for j in range(len(order))])
        return cls.of(atoms, len(order), letters=letters)

    @classmethod
    def from_settings(cls, settings: dict[str, Any] | None) -> Initial:
        if settings is not None and "goes_on" in settings:
            continuation = Continuation(**settings["goes_on"])
            return replace(cls.from_settings(continuation.earlier["initial"]), continuation=continuation)
        if settings is None or "pulse_area" in settings:
            return cls(area=None if settings is None else settings["pulse_area"])
        if "mixture" in settings:
            return cls(mixture=networks.tensors_from_settings(settings["mixture"]))
        if "mps" in settings:
            return cls(mps=networks.tensors_from_settings(settings["mps"]))
        return cls(networks.tensors_from_settings([settings["amplitudes"]])[0])

    @property
    def time(self) -> float:
        return 0.0 if self.continuation is None else self.continuation.time

    @property
    def bond_dim(self) -> int:
        return self._first_bond_dim if self.continuation is None else self.continuation.bond_dim

    @property
    def _first_bond_dim(self) -> int:
        return 1 if self.mps is None else max(tensor.shape[0] for tensor in self.mps)

    @cached_property
    def fluctuation(self) -> int:
        """By what factor the variance of the light can pass γΣg², which is the most that a product state has.

        It is about n/4 for a Dicke state or a cat state. The measurement collapses such a state that much faster.
        """
        if self.mps is None or self._first_bond_dim == 1:
            return 1
        if self.covariance is not None:
            return max(round(self.covariance), 1)
        transitions = combinations(range(self.mps[0].shape[2]), 2)
        return max(round(max(_covariance_bound(self.mps, *levels) for levels in transitions)), 1)

    def inversions(self, couplings: np.ndarray) -> np.ndarray:
        """The values of ⟨σᶻ⟩ that atoms with those couplings have. An entangled or mixed state counts as 0."""
        if self.area is not None:
            return -np.cos(self.area * couplings)
        if self._first_bond_dim > 1 or self.mixture is not None:
            return np.zeros(1)
        amplitudes = self.amplitudes if self.mps is None else np.array([tensor[0, 0] for tensor in self.mps])
        return np.ones(1) if amplitudes is None else 2 * abs(amplitudes[:, EXCITED]) ** 2 - 1

    def product(self, sites: Sites) -> np.ndarray:
        """The amplitudes of a product state by position, with shape (n, p)."""
        if self.mps is not None:
            return np.array([tensor[0, 0] for tensor in self.mps])
        if self.area is not None:
            angles = self.area / 2 * sites.couplings
            return np.stack([-1j * np.exp(1j * sites.positions) * np.sin(angles), np.cos(angles)], axis=-1)
        if self.amplitudes is None:
            return np.broadcast_to(np.eye(sites.levels, dtype=complex)[0], (sites.n, sites.levels))
        return self.amplitudes[sites.atoms]

    def tensors(self, sites: Sites) -> list[np.ndarray]:
        """The state as a left-canonical MPS."""
        return list(self.mps or np.moveaxis(self.product(sites), -2, 0)[..., None, None, :])

    def batched(self, sites: Sites) -> list[np.ndarray]:
        """`tensors` with a leading axis: for each trajectory, or of length 1 if they all start alike."""
        return [tensor.reshape(-1, *tensor.shape[-3:]) for tensor in self.tensors(sites)]

    def vector(self, sites: Sites) -> np.ndarray:
        """The state as pⁿ amplitudes; site 0 is the most significant digit."""
        return networks.to_vector(self.tensors(sites))

    def density(self, sites: Sites) -> Matrix:
        """The state as a sparse density matrix on the basis of `vector`."""
        if self.mixture is not None:
            return mixtures.by_site(self.mixture, sites.atoms, sites.levels)
        return mixtures.of_vector(self.vector(sites))

    def settings(self) -> Any:
        if self.continuation is not None:
            return {"goes_on": self.continuation._asdict()}
        if self.area is not None:
            return {"pulse_area": self.area}
        if self.mixture is not None:
            return {"mixture": networks.tensors_to_settings(self.mixture)}
        if self.mps is not None:
            return {"mps": networks.tensors_to_settings(self.mps)}
        return None if self.amplitudes is None else {"amplitudes": networks.tensors_to_settings([self.amplitudes])[0]}


def after_pulse(area: float) -> Initial:
    r"""The state in which a sudden pulse of light leaves atoms that were in the ground state.

    .. math::

        \cos(g_j A/2) \lvert g \rangle - i e^{i\xi_j} \sin(g_j A/2) \lvert e \rangle

    It is the limit of a short, strong `drive`. On a waveguide the pulse comes from the left. Atom j has the coupling
    :math:`g_j`, and gets the phase :math:`\xi_j` of the light.

    Args:
        area: A = ∫Ω dt. An area of π inverts an atom with the coupling 1.

    Returns:
        A value for the argument `initial` of `simulate`. It follows the positions of each trajectory.

    Examples:
        >>> import numpy as np
        >>> import qsdmps as q
        >>> result = q.simulate(q.Waveguide(4), [0, 0.1], method=q.Dicke(), initial=q.after_pulse(np.pi / 2))
        >>> round(float(result.mean["population"][0]), 6)
        0.5
    """
    return Initial(area=checks.real("area", area))


@dataclass(frozen=True, eq=False)
class OneExcitation:
    """What `one_excitation` returns. It becomes an MPS once the order of the model's atoms is known."""

    amplitudes: np.ndarray

    def on(self, order: np.ndarray, ground: np.ndarray, excited: np.ndarray) -> Initial:
        """From the two states of one atom. The bond says whether the excitation has come yet."""
        if len(self.amplitudes) != len(order):
            raise ValueError(
                f"one_excitation must have {len(order)} amplitudes, one for each atom, got {len(self.amplitudes)}"
            )
        if np.count_nonzero(self.amplitudes) == 1:
            return Initial(np.where(self.amplitudes[:, None] != 0, excited, ground).astype(complex))
        own = self.amplitudes[order] / abs(self.amplitudes).max()
        norms = np.hypot.accumulate(abs(own))  # of the part in which the excitation has come
        divisors = np.where(norms > 0, norms, 1)
        tensors = np.zeros((len(order), 2, 2, len(ground)), complex)
        tensors[:, 0, 0], tensors[:, 0, 1] = ground, np.outer(own / divisors, excited)
        tensors[1:, 1, 1] = np.outer(norms[:-1] / divisors[1:], ground)
        first, last = np.flatnonzero(own)[[0, -1]]
        bonds = [slice(int(j > last), 1 + int(j > first)) for j in range(len(order) + 1)]  # without empty directions
        covariance = abs(own).sum() / norms[-1] ** 2 * abs(excited).max() ** 2
        mps = tuple(tensor[left, right] for tensor, (left, right) in zip(tensors, pairwise(bonds), strict=True))
        return Initial(mps=mps, is_from_vector=True, covariance=float(covariance))


def one_excitation(amplitudes: ArrayLike) -> OneExcitation:
    r"""The state in which the atoms share one excitation. It has the bond dimension 2, however many they are.

    .. math::

        \sum_j c_j \sigma^+_j \lvert g \dots g \rangle

    Args:
        amplitudes: :math:`c_j`, one complex number for each atom. They need not be normalised. A column of the
            `vectors` of `model.draw(0).modes()` gives that mode.

    Returns:
        A value for the argument `initial` of `simulate`.

    Examples:
        The bright mode of three atoms at one place decays three times as fast as a lone atom.

        >>> import qsdmps as q
        >>> model = q.Waveguide(3)
        >>> bright = q.one_excitation(model.draw(0).modes().vectors[:, -1])
        >>> result = q.simulate(model, [0], method=q.MasterEquation(), initial=bright)
        >>> round(result.mean["decay_rate"].item(), 6)
        3.0
    """
    values = checks.array("amplitudes", amplitudes, expected := "one number for each atom", complex)
    if values.ndim != 1 or not values.any():
        raise ValueError(f"amplitudes must be {expected}, and not all zero, got {checks.brief(amplitudes)}")
    return OneExcitation(values)


def _of_qutip(value: Any, n: int, p: int) -> Any:
    """The entries of a QuTiP ket or density matrix of n atoms with p levels. Anything else passes through."""
    if not hasattr(value, "isket"):
        return value
    if not (hasattr(value, "full") and (value.isket or value.isoper)) or value.dims[0] not in ([p] * n, [p**n]):
        kind = f"{'two' if p == 2 else p}-level"
        atoms = f"one {kind} atom in each entry of a list" if n == 1 else f"{n} {kind} atoms"
        given = value.type if hasattr(value, "full") else "QobjEvo"
        raise ValueError(
            f"initial must be a ket of {atoms}, or their density matrix; got a QuTiP {given} with the dims {value.dims}"
        )
    return value.full().ravel() if value.isket else value.full()


def _covariance_bound(tensors: tuple[np.ndarray, ...], upper: int, lower: int) -> float:
    """max_i Σ_j |⟨σ⁺_i σ⁻_j⟩ − ⟨σ⁺_i⟩⟨σ⁻_j⟩| of a left-canonical MPS, where σ⁻ = |lower⟩⟨upper|.

    No eigenvalue of that matrix is larger.
    """
    sites = [tensor.transpose(2, 0, 1) for tensor in tensors]
    densities = [np.ones((1, 1))]
    for a in reversed(sites):
        densities.append((a @ densities[-1] @ a.conj().swapaxes(1, 2)).sum(axis=0))
    sums, raised = np.zeros(len(sites)), np.zeros((0, 1, 1))  # raised[i] is σ⁺_i − ⟨σ⁺_i⟩ in the basis of the bond
    for j, (a, density) in enumerate(zip(sites, densities[-2::-1], strict=True)):
        e, g = a[upper], a[lower]
        lowered = e @ density @ g.conj().T
        dipole, covariances = lowered.trace(), abs(np.tensordot(raised, lowered.T, 2))
        sums[:j] += covariances
        sums[j] += covariances.sum() + np.vdot(e, e @ density).real - abs(dipole) ** 2
        own = e.conj().T @ g - dipole.conjugate() * np.eye(len(density))
        carried = np.tensordot(np.tensordot(raised, a, (2, 1)), a.conj(), ((1, 2), (1, 0))).swapaxes(1, 2)
        raised = np.concatenate([carried, own[None]])
    return float(sums.max())


def _canonical(tensors: list[np.ndarray], rounding: float) -> tuple[np.ndarray, ...]:
    """Normalise an MPS, drop the directions that hold no more than `rounding`, and leave it left-canonical."""
    from scipy.linalg import svd

    tensors, p = list(tensors), tensors[0].shape[2]
    carry = np.ones((1, 1))
    for j in reversed(range(len(tensors))):
        tensor = np.einsum("lrs,rk->lks", tensors[j], carry)
        q, r = np.linalg.qr(tensor.reshape(len(tensor), -1).T)
        if not r.any():
            raise ValueError("initial must be a state with a norm, got an MPS that is zero")
        tensors[j], carry = q.T.reshape(q.shape[1], -1, p), r.T / np.abs(r).max()
    carry = carry / abs(carry)
    for j, tensor in enumerate(tensors):
        matrix = np.einsum("kl,lrs->ksr", carry, tensor).reshape(-1, tensor.shape[1])
        u, s, vh = svd(matrix, full_matrices=False, lapack_driver="gesvd")
        keep = s > rounding
        tensors[j], carry = u[:, keep].reshape(len(carry), p, -1).swapaxes(1, 2), s[keep, None] * vh[keep]
    tensors[-1] = tensors[-1] * carry / abs(carry)
    return tuple(tensors)
