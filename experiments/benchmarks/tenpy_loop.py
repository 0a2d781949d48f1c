"""The fastest peer that does our whole job: a loop around TeNPy's one-site TDVP, which need not be Hermitian.

Each step is the exponential of K + Σ_k (⟨L_k⟩* + dW_k/h) L_k. The means are extrapolated to its middle from the last
two steps, which makes it of second order without a trial step.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

import qsdmps as q
from experiments.benchmarks.timing import disordered
from qsdmps.methods.qsd.mps.bonds import padded
from qsdmps.model.networks import full_bonds

_DOWN, _ONE = np.array([[0, 0], [1, 0]], complex), np.eye(2)
_KRYLOV = 3, 4, 6
_SHARES = 1 / 4, 1 / 3, 1 / 2, 1, 2, 4  # of our number of steps


class Loop:
    """One trajectory of excited atoms with the phasors w, from left to right."""

    def __init__(self, w: np.ndarray, bond_dim: int, krylov: int) -> None:
        import tenpy

        n, site = len(w), tenpy.SpinHalfSite(conserve=None, sort_charge=False)
        self._w, self._jumps, self._sites = w, np.array([w.conj(), w]) / np.sqrt(2), [site] * n
        self._lattice = tenpy.Chain(n, site, bc="open", bc_MPS="finite")
        self._options = {"lanczos_params": {"N_min": krylov, "N_max": krylov, "hermitian": False}, "trunc_params": {}}
        tensors = padded([np.array([[[[1.0, 0]]]])] * n, full_bonds(n, bond_dim, 2), 1e-10)
        flat = [tensor[0].transpose(2, 0, 1) for tensor in tensors]
        self._psi = tenpy.MPS.from_Bflat(self._sites, flat, form=None, permute=False, unit_cell_width=n)
        self._psi.canonical_form_finite(cutoff=None)
        self._rates = [self._mpo(own.conj(), own, own, own.conj(), abs(own) ** 2, 0 * own) for own in self._jumps]
        self._last: np.ndarray | None = None

    def _mpo(self, *factors: np.ndarray) -> Any:
        """Σ_{i<j} (a_i σ⁺_i b_j σ⁻_j + c_i σ⁻_i d_j σ⁺_j) + Σ_j (e_j σ⁺σ⁻ + f_j σ⁻)."""
        import tenpy
        from tenpy.linalg import np_conserved

        places = (0, 1, _DOWN.T), (1, 3, _DOWN), (0, 2, _DOWN), (2, 3, _DOWN.T), (0, 3, _DOWN.T @ _DOWN), (0, 3, _DOWN)
        blocks = np.tile(np.multiply.outer(np.eye(4, dtype=complex), _ONE), (len(self._w), 1, 1, 1, 1))
        for (row, column, operator), own in zip(places, factors, strict=True):
            blocks[:, row, column] += np.multiply.outer(own, operator)
        link, leg = np_conserved.LegCharge.from_trivial(4), self._sites[0].leg
        legs, labels = [link, link.conj(), leg, leg.conj()], ["wL", "wR", "p", "p*"]
        tensors = [np_conserved.Array.from_ndarray(block, legs, labels=labels, cutoff=0.0) for block in blocks]
        return tenpy.MPO(self._sites, tensors, "finite", 0, 3, np.inf, mps_unit_cell_width=len(tensors))

    def step(self, h: float, increments: np.ndarray) -> None:
        from tenpy.algorithms.tdvp import SingleSiteTDVPEngine
        from tenpy.models.model import MPOModel
        from tenpy.networks.mps import MPSEnvironment

        self._psi.norm, w = 1.0, self._w
        light = self._jumps @ MPSEnvironment(self._psi, self._psi).expectation_value("Sm")
        middle, self._last = light if self._last is None else 1.5 * light - 0.5 * self._last, light
        signal = (middle.conj() + increments / h) @ self._jumps
        operator = self._mpo(w.conj(), -0.5j * w, w.conj(), -0.5j * w, np.full(len(w), -0.5j), 1j * signal)
        SingleSiteTDVPEngine(self._psi, MPOModel(self._lattice, operator), dict(self._options)).evolve(1, h)

    def measured(self) -> list[float]:
        """The default observables, with the decay rate first."""
        psi, middle = self._psi.copy(), len(self._w) // 2
        psi.canonical_form()
        psi.norm = 1.0
        rates = [own.expectation_value(psi).real for own in self._rates]
        parts = (psi.entanglement_entropy_segment(own, [middle - 1])[0] for own in ([0], [1], [0, 1]))
        bits = np.array([psi.entanglement_entropy(bonds=[middle])[0], np.dot(list(parts), [1, 1, -1])]) / np.log(2)
        return [sum(rates), *rates, psi.expectation_value("Sz").mean() + 0.5, *bits]

    def run(self, end: float, increments: np.ndarray, outputs: int) -> Iterator[list[float]]:
        for stretch in np.array_split(increments, outputs):
            for own in stretch:
                self.step(end / len(increments), own)
            yield self.measured()


def phasors(n: int) -> np.ndarray:
    return np.exp(1j * np.sort(disordered(n).draw(0).positions))


def matched() -> tuple[float, int]:
    """The share of our steps, and the Krylov vectors, with which it follows `Dense` as closely as we do."""
    n, end, steps, outputs, count = 12, 0.5, 24, 2, 6
    model, times = q.Waveguide(n, phases=np.sort(disordered(n).draw(0).positions)), np.linspace(0, end, outputs + 1)[1:]
    noise = np.random.default_rng(1).normal(0, np.sqrt(end / 16 / steps / 2), (count, 16 * steps, 2, 2)) @ [1, 1j]
    keywords = {"observables": ["decay_rate"], "noise": noise, "workers": 1, "seed": 1, "check": False}
    exact, ours = (
        q.simulate(model, times, method=method, **keywords).samples["decay_rate"].values
        for method in (q.Dense(end / 16 / steps), q.MPS(16, dt=end / steps))
    )

    def error(share: float, krylov: int) -> float:
        paths = noise.reshape(count, round(share * steps), -1, 2).sum(axis=2)
        rates = [[row[0] for row in Loop(phasors(n), 16, krylov).run(end, own, outputs)] for own in paths]
        print(f"{share:.2g} of our steps, {krylov} vectors: {(found := np.linalg.norm(rates - exact)):.3g}", flush=True)
        return float(found)

    print(f"ours: {(allowed := np.linalg.norm(ours - exact)):.3g}")
    share = next(share for share in _SHARES if error(share, _KRYLOV[-1]) <= allowed)
    return share, next((krylov for krylov in _KRYLOV[:-1] if error(share, krylov) <= allowed), _KRYLOV[-1])
