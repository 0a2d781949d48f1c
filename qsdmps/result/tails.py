"""What a sample may lack: large values that are so rare that none has come yet, and that so add nothing to its spread.

A sample of N cannot rule out a chance of 3/N. What such a value could be is judged alike for every observable, from
the sample and from the observable's `reach`. Noise that diffuses acts on every trajectory, so the largest deviations of
the sample show how the tail falls off. That power law is followed up to the reach. Random jumps, and disorder with
separate values, give no such sign, so the value that has not come may be as large as the reach.
"""

import numpy as np
from scipy.special import exprel

from qsdmps.model import distributions
from qsdmps.model.base import equation_of
from qsdmps.model.dipoles import is_pumped, misfit
from qsdmps.result import scale
from qsdmps.result.record import Record

UNSEEN = 3  # values in a sample: with so many expected, 5 % of all samples have none
_FEWEST = 30  # trajectories from which a tail can be judged
_OUTLIER = 4  # standard deviations: the largest deviation of a run that has kept no samples
_ENTRIES = 2**22  # of the samples that are sorted at once
_TRIAL = 3  # about how much the norm of an operator exceeds its largest mean in a few random states
_APART = ("time", "level", "band")
_FAINT = 3e-3  # of the effect of one excitation
_DECAYED = 2  # the factor by which the largest value must have fallen
_WIDEST = 0.2  # of its scale: the sampling error with which a default run is content


def reach(record: Record, name: str) -> float:
    """Roughly the norm of that observable: the most by which one atom can change it.

    Dipoles that nothing pumps get their excitation from the drive and the start alone, whatever is measured. So their
    faint light stays faint in every trajectory.
    """
    entry, equation = record.settings["observables"][name], equation_of(record.model)
    if not record.has_built_in(name):
        trials = entry["fingerprint"]["values"] if isinstance(entry.get("fingerprint"), dict) else []
        return max([scale.effect(record, name), *(_TRIAL * abs(value) for trial in trials for value in trial)])
    if not can_be_lit(record, name):
        return 0.0
    is_bounded = name != "counts" and misfit(equation) is None and not is_pumped(equation)
    found = scale.excitations(record) if is_bounded else None
    present = 1.0 if found is None else min(max(found.max(), record.first_excitation().mean() * equation.n), 1)
    return scale.effect(record, name) * float(present) ** (1 + scale.has_pairs(record, name))


def can_be_lit(record: Record, name: str) -> bool:
    """Whether that observable can differ from zero in this model at all."""
    model = record.model
    dark_side = {1: ("left", "reflected"), -1: ("right",)}.get(getattr(model, "chirality", 0), ())
    needs_two = "pair_rate" in name and "transmitted" not in name
    return not (needs_two and model.n == 1) and not {*name.split("_")} & {*dark_side}


def _has_jumps(record: Record) -> bool:
    parameters = equation_of(record.model).parameters.values()
    return record.method.unravelling == "jumps" or any(distributions.is_discrete(value) for value, _ in parameters)


def _largest_and_exponent(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each column, the largest deviation x from the median, and α in the tail P(> x) ∝ x^−α.

    α is Hill's estimate from the 2√N largest deviations, less its standard error. It is ∞ where they are ties.
    """
    count, top = len(samples), round(2 * len(samples) ** 0.5)
    columns = np.ascontiguousarray(samples.T)
    centres = columns.mean(axis=1) if np.iscomplexobj(columns) else np.partition(columns, count // 2)[:, count // 2]
    deviations = abs(columns - centres[:, None])
    if count < _FEWEST:
        return deviations.max(axis=1), np.full(len(columns), np.inf)
    tail = np.partition(deviations, count - top - 1)[:, count - top - 1 :]
    with np.errstate(all="ignore"):
        exponents = (1 - top**-0.5) / np.log(tail[:, 1:] / tail[:, :1]).mean(axis=1)
    return tail.max(axis=1), np.where(tail[:, 0] > 0, exponents, np.inf)


def _within_reach(record: Record, name: str, largest: np.ndarray, limit: float) -> np.ndarray:
    """In a curve that has decayed, the rare trajectory is one that lags. It has no more than others had before."""
    earlier = np.maximum.accumulate(largest) if record.is_timed(name) else largest
    return np.where(earlier > _DECAYED * largest, np.minimum(earlier, limit), limit)


def outlier(record: Record, name: str) -> np.ndarray:
    """For each mean of that observable, the size of one more value that would make up for all that the sample lacks."""
    mean, limit = record.moments.mean[name], reach(record, name)
    if record.samples is None:
        size = _OUTLIER * np.sqrt(record.moments.squares[name] / record.trajectories)
    else:
        samples = record.samples[name].reshape(record.trajectories, mean.size)
        parts = np.array_split(samples, samples.size // _ENTRIES + 1, axis=1)
        size, exponent = np.concatenate(list(map(_largest_and_exponent, parts)), axis=1).reshape(2, *mean.shape)
        is_real = size > scale.negligible(record, name, float(abs(mean).max(initial=0)))
        span = np.log(
            np.maximum(_within_reach(record, name, abs(mean) + size, limit) / np.where(is_real, size, np.inf), 1)
        )
        size = size * np.maximum(UNSEEN * span * exprel((1 - np.minimum(exponent, 1e3)) * span), 1)
    if not _has_jumps(record) or record.settings["observables"][name]["diagnostic"]:
        return size
    has_begun = (record.times > record.start).reshape(-1, *[1] * (mean.ndim - 1)) if record.is_timed(name) else True
    return np.maximum(size, UNSEEN * limit * has_begun)


def is_too_small(record: Record) -> bool:
    """Whether some curve is very uncertain because of what the sample lacks, or is faint beside its norm and noisy.

    The values of all atoms, and the entries of a vector or a matrix, count together. Entropies do not count,
    since they are skewed in nearly every run.
    """
    errors, hidden_by = record.moments.stderr(), 1 if _has_jumps(record) else 2  # errors; 1 asks for nine jumps
    for name, mean in record.moments.mean.items():
        entry = record.settings["observables"][name]
        if entry["diagnostic"] or entry["units"] == "bit" or not record.is_timed(name):
            continue
        lack, floor = (
            outlier(record, name) / record.trajectories,
            scale.negligible(record, name, abs(mean).max(initial=0)),
        )
        axes = tuple(k for k, dim in enumerate(entry["dims"]) if dim not in _APART)
        parts = (lack, errors[name], mean, np.broadcast_to(floor, mean.shape))
        lack, error, size, floor = (abs(part).sum(axis=axes) for part in parts)
        allowed = np.maximum(_WIDEST * scale.onwards(record, name, size), floor)
        is_skewed, is_wide = lack > np.maximum(allowed, hidden_by * error), 2 * error + lack > allowed
        is_faint = (size > 4 * error) & (size < _FAINT * scale.effect(record, name))
        if (is_skewed | (is_wide & is_faint)).any():
            return True
    return False
