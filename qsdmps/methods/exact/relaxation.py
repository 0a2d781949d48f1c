"""How a mean relaxes under a constant master equation, at any time and any frequency, without steps in time.

Arnoldi's method finds a small space that holds the whole course of the state. There the generator is brought to
triangular form. Its eigenvectors would not do, since those of a chiral chain are all but parallel.

Rates and times are in units of the generator's norm.
"""

import numpy as np

from qsdmps.model.sparse import Matrix

SLOWEST = 1e-11  # a slower process cannot be told from rounding, and counts as absent
_RESIDUAL = 1e-12  # of the response at any frequency


class Relaxation:
    """The part of `outputs` · exp(`generator` t) · `start` that dies away. `outputs` has a row for each mean."""

    def __init__(self, generator: Matrix, start: np.ndarray, outputs: np.ndarray) -> None:
        from scipy.linalg import schur, solve_sylvester

        basis, small = _reduced(generator, start)
        form, turn, k = schur(small, "complex", sort=lambda rate: abs(rate) > SLOWEST > rate.real)
        start = turn[0].conj() * np.linalg.norm(start)
        if 0 < k < len(form):
            start[:k] += solve_sylvester(form[:k, :k], -form[k:, k:], form[:k, k:]) @ start[k:]
        self._form, self._start, self._outputs = form[:k, :k], start[:k], outputs @ basis.T @ turn[:, :k]
        self._rates = np.minimum(self._form.diagonal().real, -SLOWEST) + 1j * self._form.diagonal().imag
        np.fill_diagonal(self._form, self._rates)

    def at(self, times: np.ndarray) -> np.ndarray:
        """Return the means (output, time). The whole part of a time goes by its binary digits, the rest by a series."""
        from scipy.linalg import expm

        steps, rest = np.divmod(times, 1)
        states, jump = np.zeros((len(self._start), len(times))), expm(self._form)
        for order in range(18, 0, -1):
            states = self._start[:, None] + self._form @ states * (rest / order)
        while steps.any():
            steps, is_odd = np.divmod(steps, 2)
            states, jump = np.where(is_odd, jump @ states, states), jump @ jump
        return self._outputs @ states

    def course(self) -> tuple[np.ndarray, np.ndarray]:
        """Return times that grow by 5 % each until nothing is left, and the means at them."""
        times = 1.05 ** np.arange(-50, np.log(100 / (-self._rates.real).min(initial=1)) / np.log(1.05))
        return times, self.at(times)

    def spectrum(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return so many frequencies ω, and (1/π) Re ∫ e^{−iωt} dt of the first mean at them.

        They are spaced in proportion to their distance from the nearest pole, so a spline through them misses no line.
        """
        from scipy.spatial import KDTree

        poles = np.append(self._rates, -1)
        fine = np.unique((poles.imag[:, None] + poles.real[:, None] * np.sinh(np.arange(-36, 36, 0.5))).clip(-1e3, 1e3))
        distances = KDTree(np.c_[poles.imag, poles.real]).query(np.c_[(fine[1:] + fine[:-1]) / 2, 0 * fine[1:]])[0]
        lengths = np.append(0, np.cumsum(np.diff(fine) / distances))
        omega = np.interp(np.linspace(0, lengths[-1], count), lengths, fine)
        states = np.zeros((len(self._start), count), complex)
        for k in reversed(range(len(states))):
            states[k] = (self._start[k] + self._form[k, k + 1 :] @ states[k + 1 :]) / (1j * omega - self._rates[k])
        return omega, (self._outputs[0] @ states).real / np.pi


def _reduced(generator: Matrix, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return an orthonormal basis as rows, the first of which is along the start, and the generator on that basis.

    The residual of the response at the complex frequency z is the product of the subdiagonal over det(z − generator).
    """
    basis, small = start[None] / (np.linalg.norm(start) or 1), np.zeros((1, 0), complex)
    while True:
        done = small.shape[1]
        more = min(max(done // 2, 32), len(start) - done)
        basis, small = np.pad(basis, ((0, more), (0, 0))), np.pad(small, (0, more))
        for k in range(done + 1, done + more + 1):
            new = generator @ basis[k - 1]
            for _ in range(2):  # the second pass removes the rounding of the first
                overlaps = (basis[:k] @ new.conj()).conj()
                new, small[:k, k - 1] = new - overlaps @ basis[:k], small[:k, k - 1] + overlaps
            if (size := np.linalg.norm(new)) < 1e-16 or k == len(start):
                return basis[:k], small[:k, :k]
            basis[k], small[k, k - 1] = new / size, size
        poles = np.linalg.eigvals(small[:-1])
        distances = abs(SLOWEST + 1j * np.append(poles.imag, 0)[:, None] - poles)
        if np.log(small.diagonal(-1).real).sum() - np.log(distances).sum(axis=1).min() < np.log(_RESIDUAL):
            return basis[:-1], small[:-1]
