"""The equations of motion of the cumulants of one realization, cut off above order 2 or 3.

The variables s_a are the Pauli operators of each atom, and Re α and Im α of each cavity in symmetric order. An atom
turns in the field F_i = Σ_{l≠i} G_il σ⁻_l + (drive and cavities), which gives the drift

    f^x_i = Re(F_i) z_i,    f^y_i = −Im(F_i) z_i,    f^z_i = −Re(F_i (x_i + i y_i)),    plus terms linear in s_i.

A product of operators on different atoms changes by the product rule, except where the σ⁻_j in F_i meets another
operator B of atom j. So the cumulants κ obey the equations of a classical diffusion,

    dκ_a = ⟨f_a⟩,    dκ_ab = Σ κ(f_a, s_b) + ⟨D_ab⟩,    dκ_abc = Σ ½ κ(f_a, s_b, s_c) + κ(D_ab, s_c),

summed over all orders of the indices. D for (A_i, B_j) is f^A_i with G_ij Q^B_j in place of F_i, where Q^B is the
operator Bσ⁻ less the classical product of B and σ⁻. Cumulants that name one atom twice cancel, and are held at 0.
"""

from functools import lru_cache
from itertools import permutations

import numpy as np
from numpy.typing import ArrayLike

from qsdmps.measure.state import with_diagonal
from qsdmps.methods.guide import Guide
from qsdmps.methods.semiclassical import cavities
from qsdmps.methods.semiclassical import cumulant_kernels as kernels
from qsdmps.model.dipoles import Dipoles
from qsdmps.model.sites import Sites
from qsdmps.model.terms import Resonator

_LOWER = np.array([0.5, -0.5j, 0])  # σ⁻ in terms of x, y, z
_TURN = np.array([[[0, 0, 1], [0, 0, 0], [-1, 0, 0]], [[0, 0, 0], [0, 0, -1], [0, 1, 0]]], float)  # (Re or Im F, f, s)


class Hierarchy:
    """The state is one vector: the means, and then each distinct cumulant of the higher orders once."""

    _guide: Guide | None

    def __init__(self, sites: Sites, order: int) -> None:
        atoms, modes = Dipoles(sites), sites.equation.cavities
        n, self._w, self._direct = sites.n, np.array(atoms.phasors), len(sites.equation.direct_cavities)
        self.n, self.size, self._is_buffered = n, 3 * n + 2 * len(modes), len(modes) > self._direct
        self._places = [_places(n, self.size, k) for k in range(2, order + 1)]
        self._bounds = np.cumsum([self.size, *map(len, self._places)])
        self._tensors = [np.zeros((self.size,) * k) for k in range(2, order + 1)]
        self._changes = [np.zeros_like(tensor) for tensor in self._tensors]

        # Each of these matrices turns the variables into the real and imaginary parts of something.
        self._emitted, self._strengths = self._rows(atoms.emission).reshape(-1, self.size), abs(atoms.emission) ** 2
        if sites.equation.guide:
            self._along_a_guide(Guide.of(sites.equation))
        else:
            self._guide, self._coupling = None, atoms.coupling[0]
        self._fields = self._rows(self._coupling)  # F_i
        self._add_cavities(modes, cavities.feeds(sites, modes))

        loss, pump, dephasing = atoms.local_rates
        down = loss + (0 if self._is_buffered else atoms.decay)
        self._local, self._bias = np.zeros((n, 3, 3)), np.outer(pump - down, [0, 0, 1])
        self._local[:, 0, 0] = self._local[:, 1, 1] = -(down + pump) / 2 - dephasing
        self._local[:, 1, 0] = atoms.frequencies
        self._local[:, 0, 1] = -self._local[:, 1, 0]
        self._local[:, 2, 2] = -down - pump

    def _add_cavities(self, modes: list[Resonator], feeds: np.ndarray) -> None:
        own, felt = slice(3 * self.n, None), np.kron(2 * feeds.conj().T, [1, 1j])
        self._fields[..., own] = np.stack([felt.real, felt.imag], axis=1)
        decays, detunings = np.diag([mode.decay for mode in modes]), np.diag([mode.detuning for mode in modes])
        self._fed = self._rows(feeds).reshape(-1, self.size)  # Σ_j f_j σ⁻_j
        self._cavity_drift, self._vacuum_noise = self._fed.copy(), np.kron(decays, np.eye(2)) / 8
        self._cavity_drift[:, own] = np.kron(detunings, [[0, 1], [-1, 0]]) - np.kron(decays, np.eye(2)) / 2

    def _along_a_guide(self, guide: Guide) -> None:
        """Buffers take over all decay into the guide, and leave the exchange."""
        n, taken = self.n, np.repeat([guide.root_right**2, guide.root_left**2], 2) / 2 * self._is_buffered
        self._guide = guide = Guide._make([*(guide[:4] - taken).tolist(), *guide[4:]])
        right, rightward = np.outer(self._w, self._w.conj()), np.tri(n, k=-1)
        self._coupling = 2 * (
            right * (guide.right_downstream * rightward + guide.right_upstream * rightward.T)
            + right.conj() * (guide.left_upstream * rightward + guide.left_downstream * rightward.T)
        )
        entering = [guide.right_upstream * self._w.conj(), guide.left_downstream * self._w]
        self._entering = self._rows(np.array(entering)).reshape(4, -1)  # E_right and E_left

    def _rows(self, factors: np.ndarray) -> np.ndarray:
        """(row, Re or Im, variable) for Σ_j factors[row, j] σ⁻_j."""
        rows, terms = np.zeros((len(factors), 2, self.size)), (factors[..., None] * _LOWER).reshape(-1, 3 * self.n)
        rows[:, 0, : 3 * self.n], rows[:, 1, : 3 * self.n] = terms.real, terms.imag
        return rows

    def start(self, amplitudes: np.ndarray) -> np.ndarray:
        """Independent atoms with these amplitudes (site, 2), and empty cavities."""
        excited, ground = amplitudes.T
        m = ground.conj() * excited
        bloch = np.stack([2 * m.real, -2 * m.imag, abs(excited) ** 2 - abs(ground) ** 2], axis=1)
        vacuum = np.diag(0.25 * (np.arange(self.size) >= 3 * self.n))
        mean = np.pad(bloch.ravel(), (0, self.size - 3 * self.n))
        return self.pack([mean, vacuum, *map(np.zeros_like, self._tensors[1:])])

    def pack(self, cumulants: list[np.ndarray]) -> np.ndarray:
        pairs = zip(cumulants[1:], self._places, strict=True)
        return np.concatenate([cumulants[0], *(tensor.ravel()[places[:, 0]] for tensor, places in pairs)])

    def unpack(self, state: np.ndarray) -> list[np.ndarray]:
        """The cumulants of each order, as symmetric tensors. They are valid until the next call."""
        mean, *parts = np.split(state, self._bounds[:-1])
        for tensor, part, places in zip(self._tensors, parts, self._places, strict=True):
            kernels.spread(tensor.ravel(), part, places)
        return [mean, *self._tensors]

    def derivative(self, state: np.ndarray, drive: complex, cavity_drives: ArrayLike = 0) -> np.ndarray:
        (mean, second, *higher), n, atoms = self.unpack(state), self.n, slice(3 * self.n)
        bloch, by_atom = mean[atoms].reshape(n, 3), second[atoms].reshape(n, 3, -1)
        driven = 1j * drive * self._w
        field = self._fields @ mean + np.stack([driven.real, driven.imag], axis=1)
        own = self._local + np.tensordot(field, _TURN, 1)
        drift = np.einsum("iab,ib->ia", own, bloch) + self._bias
        drift += np.einsum("uab,ibu->ia", _TURN, by_atom @ self._fields.swapaxes(1, 2))

        half = self._linear_drift(self._changes[0], second, own, mean)
        kernels.add_pair_terms(half, mean, second, self._coupling)
        feed = self._cavity_drift[:, atoms].reshape(-1, n, 3)  # what each atom gives to each cavity variable
        fed = np.einsum("uia,ia->ui", feed, bloch)
        half[3 * n :, atoms] += (feed - fed[..., None] * bloch).reshape(-1, 3 * n)
        half[3 * n :, 3 * n :] += self._vacuum_noise
        if higher:
            (third,), sixth = higher, self._changes[1]
            scattered = self._fields[:, None] @ third[atoms].reshape(n, 3, self.size, -1)
            half[atoms] += np.einsum("uab,ibuc->iac", _TURN, scattered).reshape(3 * n, -1)

            self._linear_drift(sixth, third, own, mean)
            sixth *= 0.5
            turned = np.einsum("uab,ibc->iacu", _TURN, by_atom)
            sixth[atoms] += (turned @ (self._fields @ second)[:, None]).reshape(3 * n, self.size, -1)
            kernels.add_triple_terms(sixth, mean, second, third, self._coupling)
            shared = fed[..., None, None] * by_atom + bloch[..., None] * (feed[:, :, None] @ by_atom)
            sixth[3 * n :, atoms] -= shared.reshape(-1, 3 * n, self.size)

        change = np.empty_like(state)
        means, *parts = np.split(change, self._bounds[:-1])
        means[atoms], means[3 * n :] = drift.ravel(), self._cavity_drift @ mean
        means[3 * n :].view(complex)[:] -= 0.5j * np.asarray(cavity_drives)
        for part, tensor, places in zip(parts, self._changes, self._places, strict=True):
            kernels.fold(part, tensor.ravel(), places)
        return change

    def _linear_drift(self, out: np.ndarray, tensor: np.ndarray, own: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """out = the Jacobian of f at the mean, applied to the first index of the tensor."""
        rows, columns = out.reshape(self.size, -1), tensor.reshape(self.size, -1)
        atoms, modes = slice(3 * self.n), slice(3 * self.n, None)
        turning = np.einsum("uab,ib->iau", _TURN, mean[atoms].reshape(-1, 3))
        if self._guide is None:
            fields = (self._fields.reshape(-1, self.size) @ columns).reshape(self.n, 2, -1)
            rows[atoms] = (turning @ fields + own @ columns[atoms].reshape(self.n, 3, -1)).reshape(3 * self.n, -1)
        else:
            kernels.linear_drift(rows, columns, self._entering @ columns, own, mean, self._w, self._guide)
            if len(self._fed):
                rows[atoms] += (turning @ self._fields[..., modes]).reshape(3 * self.n, -1) @ columns[modes]
        rows[modes] = self._cavity_drift @ columns
        return out

    def averages(self, state: np.ndarray) -> dict[str, np.ndarray]:
        """The values of `Averages`, with the photons in each cavity and the flow into the direct ones."""
        mean, second = self.unpack(state)[:2]
        bloch, emitted = mean[: 3 * self.n].reshape(-1, 3), self._emitted
        excitation, dipoles = (1 + bloch[:, 2]) / 2, bloch @ _LOWER
        modes = slice(3 * self.n, None)
        moments = second[modes] + np.outer(mean[modes], mean)
        photons = (moments[:, modes].diagonal() - 0.25).reshape(-1, 2).sum(axis=1)
        flows = 2 * (self._fed * moments).reshape(-1, 2 * self.size).sum(axis=1)  # 2 Re⟨a† Σ_j f_j σ⁻_j⟩
        if self._is_buffered:
            rates = flows[self._direct :]
        else:
            parts = (emitted @ second * emitted).sum(axis=1) + (emitted @ mean) ** 2
            rates = parts.reshape(-1, 2).sum(axis=1) + self._strengths @ (excitation - abs(dipoles) ** 2)
        connected = _LOWER.conj() @ (second[: 3 * self.n, : 3 * self.n].reshape(self.n, 3, self.n, 3) @ _LOWER)
        coherence = with_diagonal(connected + np.outer(dipoles.conj(), dipoles), excitation)
        pairs = second[: 3 * self.n, : 3 * self.n] + np.outer(bloch, bloch)
        light = {"rates": rates, "photons": photons, "inflow": flows[: self._direct].sum()}
        return light | {"excitation": excitation, "dipoles": dipoles, "coherence": coherence, "pairs": pairs}


@lru_cache(maxsize=2)
def _places(n: int, size: int, order: int) -> np.ndarray:
    """For each cumulant that names no atom twice, its places in the flattened tensor: one for each order of indices."""
    variables = np.arange(size)
    follows = variables >= np.where(variables < 3 * n, variables // 3 * 3 + 3, variables)[:, None]
    indices = np.nonzero(follows if order == 2 else follows[:, :, None] & follows)
    places = [np.ravel_multi_index(each, (size,) * order) for each in permutations(indices)]
    return np.stack(places, axis=1).astype(np.uintp)
