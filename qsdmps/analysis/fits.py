"""Finite-size fits r(n) = r₀ + r₁ n^(−exponent)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from qsdmps import checks
from qsdmps.result.display import with_error

_EXPONENTS = np.linspace(0.05, 2.5, 491)


@dataclass(frozen=True, repr=False)
class Fit:
    r"""A fitted curve :math:`r_0 + r_1 n^{-\text{exponent}}`, from `fit_scaling` or `Scan.fit`.

    Attributes:
        r0: The limit for infinitely many atoms.
        r1: The size of the correction for finite n.
        exponent: The power with which that correction falls.
        r0_stderr: The standard error of `r0`.
        r1_stderr: The standard error of `r1`.
        exponent_stderr: The standard error of `exponent`. It is 0 if the exponent was given.
        chi_squared: The sum of the squared misfits, each in units of its error. It takes the points as independent.
        freedom: The number of points less the number of fitted parameters.

    Examples:
        >>> import qsdmps as q
        >>> fit = q.theory.fit_scaling([10, 20, 40], [0.3, 0.25, 0.225])
        >>> fit([100, 1000]).round(6).tolist()
        [0.21, 0.201]
    """

    r0: float
    r1: float
    exponent: float
    r0_stderr: float
    r1_stderr: float
    exponent_stderr: float
    chi_squared: float
    freedom: int

    def __call__(self, n: ArrayLike) -> np.ndarray:
        """Return the fitted curve at these numbers of atoms."""
        return self.r0 + self.r1 * np.asarray(n, float) ** -self.exponent

    def __repr__(self) -> str:
        r0, r1, power = (with_error(getattr(self, k), getattr(self, f"{k}_stderr")) for k in ("r0", "r1", "exponent"))
        return f"({r0}) + ({r1}) / n^({power}), χ² = {self.chi_squared:.3g} for {self.freedom} degrees of freedom"


def _solve(n: np.ndarray, curves: np.ndarray, errors: np.ndarray, exponents: np.ndarray) -> np.ndarray:
    """(r₀, r₁, exponent, χ²) for each row of `curves`: weighted least squares at the best of `exponents`."""
    design = np.stack(np.broadcast_arrays(1.0, n ** -exponents[:, None]), axis=-1) / errors[:, None]
    scaled = (curves / errors).T
    coefficients = np.linalg.pinv(design) @ scaled
    misfits = ((design @ coefficients - scaled) ** 2).sum(axis=1)
    best, rows = misfits.argmin(axis=0), np.arange(len(curves))
    return np.column_stack([coefficients[best, :, rows], exponents[best], misfits[best, rows]])


def fit_scaling(
    n: ArrayLike,
    values: ArrayLike,
    stderr: ArrayLike | None = None,
    *,
    exponent: float | None = 1.0,
    resampled: ArrayLike | None = None,
) -> Fit:
    r"""Fit values = :math:`r_0 + r_1 n^{-\text{exponent}}`, to find the limit r₀ for many atoms.

    Args:
        n: The numbers of atoms.
        values: One value for each of them.
        stderr: The errors of the values. Without them, the scatter about the fit sets the errors.
        exponent: The paper uses 1 and 1/2. None fits it as well, between 0.05 and 2.5.
        resampled: For values whose errors are correlated: bootstrap copies of them, of the shape (copy, n).

    Returns:
        A `Fit` with the parameters and their errors.

    Examples:
        >>> import qsdmps as q
        >>> fit = q.theory.fit_scaling([10, 20, 40], [0.3, 0.25, 0.225])
        >>> round(fit.r0, 6), round(fit.r1, 6)
        (0.2, 1.0)
    """
    sizes, data = checks.array("n", n, "a list of numbers"), checks.array("values", values, "a list of numbers")
    exponents = _EXPONENTS if exponent is None else np.array([checks.positive("exponent", exponent)])
    errors = np.ones_like(data) if stderr is None else checks.array("stderr", stderr, "a list of numbers")
    unknowns = 2 + (exponent is None)
    if sizes.ndim != 1 or not sizes.shape == data.shape == errors.shape or (sizes <= 0).any() or (errors <= 0).any():
        raise ValueError("n, values and stderr must be lists of one length, with n and stderr above 0")
    if len(set(sizes)) < unknowns + (stderr is None):
        raise ValueError(f"this fit needs at least {unknowns + (stderr is None)} different n, got {sizes.tolist()}")
    r0, r1, power, misfit = _solve(sizes, data[None], errors, exponents)[0].tolist()
    if exponent is None and power in (_EXPONENTS[0], _EXPONENTS[-1]):
        checks.warn(f"the exponent ran to {power:g}, the end of its range: the values do not follow one power of n")
    freedom = len(sizes) - unknowns
    if resampled is not None:
        spread = _solve(sizes, np.asarray(resampled), errors, exponents)[:, :3].std(axis=0)[:unknowns]
    else:
        slopes = np.array([sizes**0, sizes**-power, -r1 * np.log(sizes) * sizes**-power])[:unknowns] / errors
        spread = np.linalg.norm(np.linalg.pinv(slopes), axis=0) * (np.sqrt(misfit / freedom) if stderr is None else 1)
    errors_of = [*spread.tolist(), 0.0]
    return Fit(r0, r1, power, errors_of[0], errors_of[1], errors_of[2], misfit, freedom)
