"""The states from which branches start. Each is a list of tensors with the legs (trajectory, left, right, physical)."""

from collections.abc import Sequence

import numpy as np

from qsdmps.model.ports import Detector

_SERIES = 12  # terms of the exponential of a small operator on one atom


def left_canonical(tensors: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The same state, normalised. Bonds that were padded with zeros get directions."""
    result, carry = [], np.ones((1, 1, 1))
    for a in tensors:
        count, left, _, p = a.shape
        q, carry = np.linalg.qr((carry @ a.swapaxes(2, 3).reshape(count, left, -1)).reshape(count, p * left, -1))
        result.append(q.reshape(count, left, p, -1).swapaxes(2, 3))
    return [*result[:-1], result[-1] * (carry / abs(carry))[..., None]]


def after_photon(tensors: list[np.ndarray], detector: Detector) -> list[np.ndarray]:
    """a ψ for the detector's field a, normalised, left-canonical, and cut back to the bonds of ψ."""
    doubled = []
    for j, a in enumerate(tensors):
        count, left, right, p = a.shape
        wide = np.zeros((count, 2, left, p, 2, right), complex)  # (trajectory, done?, left, physical, done?, right)
        wide[:, 0, :, :, 0] = wide[:, 1, :, :, 1] = a.swapaxes(2, 3)
        for (s, t), factors in detector.jumps.items():
            if max(s, t) < p:
                wide[:, 0, :, s, 1] += factors[:, j, None, None] * a[..., t]
        doubled.append(wide.reshape(count, 2 * p * left, 2 * right))
    carry = np.array([[0], [1]])
    for j in reversed(range(len(tensors))):
        q, r = np.linalg.qr((doubled[j] @ carry).reshape(count, 2 * tensors[j].shape[1], -1).swapaxes(1, 2))
        doubled[j], carry = q.swapaxes(1, 2), r.swapaxes(1, 2)
    carry, result = carry[:, :1] + np.reshape(detector.field, (-1, 1, 1)) * carry[:, 1:], []
    for a, block in zip(tensors, doubled, strict=True):
        p = a.shape[3]
        centre = np.nan_to_num(carry @ block).reshape(count, p * a.shape[1], -1)
        centre = centre / abs(centre).max(axis=(1, 2), keepdims=True).clip(1e-300)
        basis = np.linalg.eigh(centre @ centre.conj().swapaxes(1, 2))[1][:, :, ::-1][:, :, : a.shape[2]]
        result.append(basis.reshape(count, a.shape[1], p, -1).swapaxes(2, 3))
        carry = basis.conj().swapaxes(1, 2) @ centre
    return result


def lowered(atoms: np.ndarray, detector: Detector) -> np.ndarray:
    """Each atom's own part of the detector's field, applied to its amplitudes (trajectory, site, level)."""
    result = np.zeros(atoms.shape, complex)
    for (s, t), factors in detector.jumps.items():
        result[..., s] += factors * atoms[..., t]
    return result


def kicked(atoms: np.ndarray, detector: Detector, strengths: np.ndarray) -> list[np.ndarray]:
    """exp(strength · a) ψ for a product state with those amplitudes, normalised."""
    term = total = atoms
    for order in range(1, _SERIES):
        term = lowered(term, detector) * (strengths / order)[:, None, None]
        total = total + term
    return list((total / np.linalg.norm(total, axis=-1, keepdims=True)).swapaxes(0, 1)[:, :, None, None])
