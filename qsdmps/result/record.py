"""The plain record of a run. Files, summaries and studies read it, and `Result` is the user's view of it."""

from __future__ import annotations

import copy
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from qsdmps.late import xr
from qsdmps.measure import clicks
from qsdmps.measure.observables import BUILT_IN, FINAL_STATE, LABELS, STATE, Observable
from qsdmps.methods import audit, catalog
from qsdmps.methods.base import Method, Problem
from qsdmps.model import catalog as models
from qsdmps.model.atom import number
from qsdmps.model.base import Model, atom_of, equation_of
from qsdmps.model.initial import Initial
from qsdmps.result.settings import Settings, has_mean, series
from qsdmps.result.statistics import Arrays, Moments

if TYPE_CHECKING:
    from qsdmps.result.checker import Checker
    from qsdmps.result.twins import Twins

_COUNTED = ("atom", "other_atom", "cut")
_STEP_ERROR = {"units": "1", "definition": "the error that a trajectory measured in its worst step"}


class Record:
    """Give either `samples` or `moments`.

    Attributes:
        indices: The trajectories of each seed, in the order of `audit` and `samples`.
        audit: An `audit.ENTRY` for each trajectory.
        samples: For each observable and diagnostic, an array (trajectory, time, ...). None if they were not kept.
        twins: Those of some trajectories, if the run was checked.
        checker: What computes further twins. Every record that reaches a user has one.
    """

    def __init__(
        self,
        settings: Settings,
        indices: dict[int, np.ndarray],
        audit: np.ndarray,
        samples: Arrays | None,
        moments: Moments | None = None,
    ) -> None:
        self.twins: Twins | None = None
        self.checker: Checker | None = None
        self.settings, self.indices, self.audit, self.samples = settings, indices, audit, samples
        self.is_random: bool = settings["random"]
        self.trajectories = sum(map(len, indices.values()))
        if moments is None:
            assert samples is not None
            averaged = {name: values for name, values in samples.items() if has_mean(settings, name)}
            moments = Moments.of(averaged, series(settings)) if averaged else Moments(self.trajectories, {}, {}, {})
        self.moments = moments

    @cached_property
    def model(self) -> Model:
        return models.from_settings(self.settings["model"])

    @cached_property
    def method(self) -> Method:
        return catalog.from_settings(self.settings["method"])

    @cached_property
    def asked(self) -> Method:
        """The method as the user gave it, before the run chose what that left open."""
        return catalog.from_settings(self.settings.get("asked") or self.settings["method"])

    def problem(self, *observables: Observable) -> Problem:
        """Make the problem of this run, with those observables."""
        return Problem(self.model, self.times, self._initial, observables)

    @cached_property
    def _initial(self) -> Initial:
        return Initial.from_settings(self.settings["initial"])

    def first_excitation(self) -> np.ndarray:
        """Give each atom's quanta at the start, or equally likely values of them. Entangled atoms count half."""
        if (amplitudes := self._initial.amplitudes) is None:
            return (1 + self._initial.inversions(np.ones(1))) / 2
        return np.einsum("ja,ab,jb->j", amplitudes.conj(), number(atom_of(self.model)), amplitudes).real

    def require_samples(self) -> Arrays:
        if self.samples is None:
            raise ValueError("this run kept only means and errors: run it with keep_samples=True to have the samples")
        return self.samples

    def require_clicks(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the number of clicks in each trajectory, and the time and the index of the channel of each click."""
        if not self.has_built_in(clicks.NAME):
            raise ValueError('the clicks were not recorded: add "clicks" to observables, in a run that counts photons')
        return clicks.flattened(self.require_samples()[clicks.NAME])

    @property
    def channel_labels(self) -> list[Any]:
        """The names of the channels in which photons are counted."""
        return equation_of(self.model).channel_labels

    def clicks(self, labelled: bool = True) -> xr.Dataset:
        """List all clicks, one trajectory after another. A channel is given by its label, or else by its index."""
        sizes, times, channels = self.require_clicks()
        columns = {
            "trajectory": ("click", np.repeat(self.numbers, sizes)),
            "time": ("click", times, self.unit_attrs("time")),
            "channel": ("click", np.array(self.channel_labels)[channels] if labelled else channels),
        }
        if labelled and len(self.indices) > 1:
            columns["seed"] = ("click", np.repeat(self.seeds.tolist(), sizes))
        return xr.Dataset(columns, attrs={"definition": self.settings["observables"][clicks.NAME]["definition"]})

    def is_timed(self, name: str) -> bool:
        """Tell whether the first dimension of that observable is the time."""
        return "time" in self.settings["observables"][name]["dims"]

    def has_two_times(self, name: str) -> bool:
        return "later_time" in self.settings["observables"][name]["dims"]

    @property
    def seed(self) -> int | tuple[int, ...]:
        return next(iter(self.indices)) if len(self.indices) == 1 else tuple(self.indices)

    @property
    def times(self) -> np.ndarray:
        return np.array(self.settings["times"])

    @property
    def start(self) -> float:
        """The time from which it was computed: 0, or the end of the run that it continues."""
        return float((self.settings["initial"] or {}).get("goes_on", {}).get("time", 0))

    @property
    def numbers(self) -> np.ndarray:
        """The index of each trajectory, seed after seed."""
        return np.concatenate(list(self.indices.values()))

    @property
    def revisions(self) -> tuple[int, ...]:
        return tuple(np.unique(self.audit["revision"]).tolist())

    @property
    def mean_step_error(self) -> float:
        """The mean step error of the trajectories that have one. It is NaN if none has."""
        errors = self.audit["step_error"].astype(float)
        measured = errors[~np.isnan(errors)]
        return float(measured.mean()) if measured.size else np.nan

    def suits(self, method: Method, name: str) -> bool:
        """Tell whether that method could compute that built-in observable of this run on an ordinary machine."""
        return catalog.is_practical(method, self.problem(BUILT_IN[name]))

    def has_built_in(self, name: str) -> bool:
        """Tell whether that observable was recorded, and is not a user's own under the same name."""
        return name in self.settings["observables"] and "fingerprint" not in self.settings["observables"][name]

    def is_void(self, name: str) -> bool:
        """Tell whether that observable is zero in this model whatever happens, so that no figure needs it."""
        equation = equation_of(self.model)
        void = [f"rate_cavity{k}" for k, cavity in enumerate(equation.cavities) if not cavity.decay]
        if equation.reservoir.is_dark and not equation.cavities:
            void.append("decay_rate")
        if equation.is_independent and self._initial.bond_dim == 1:
            void += ["entropy", "mutual_information"]
        return name in void and self.has_built_in(name)

    @property
    def has_peak(self) -> bool:
        """Whether a summary shows the peak of the decay rate."""
        return self.has_built_in("decay_rate") and not self.is_void("decay_rate") and len(self.times) > 2

    @property
    def seeds(self) -> np.ndarray:
        """The seed of each trajectory."""
        return np.repeat(np.array(list(self.indices), object), [len(indices) for indices in self.indices.values()])

    def count_in_words(self) -> str:
        return f"{self.trajectories} {'trajectory' if self.trajectories == 1 else 'trajectories'}"

    def only(self, indices: np.ndarray) -> Record:
        """Cut a run of one seed down to the trajectories with those indices."""
        return self if (keep := np.isin(self.numbers, indices)).all() else self.where(keep)

    def where(self, keep: np.ndarray) -> Record:
        """Cut the run down to the trajectories for which `keep` is true."""
        parts = np.split(keep, np.cumsum([len(numbers) for numbers in self.indices.values()])[:-1])
        indices = {
            seed: numbers[part] for (seed, numbers), part in zip(self.indices.items(), parts, strict=True) if part.any()
        }
        samples = {name: values[keep] for name, values in (self.samples or {}).items()}
        return self.with_trajectories(self.settings, indices, self.audit[keep], samples)

    def with_trajectories(
        self,
        settings: Settings,
        indices: dict[int, np.ndarray],
        audit: np.ndarray,
        samples: Arrays | None,
        moments: Moments | None = None,
    ) -> Record:
        """Make another record of the same run. It shares this one's model, twins and checker."""
        seeds = list(indices)
        other = Record(settings | {"seed": seeds[0] if len(seeds) == 1 else seeds}, indices, audit, samples, moments)
        other.model, other.twins, other.checker = self.model, self.twins, self.checker
        return other

    def rung(self, settings: Settings, numbers: np.ndarray, samples: Arrays) -> Record:
        """Make twins of this run from their "method" and "seed", their indices and their values."""
        described = {name: self.settings["observables"][name] for name in samples}
        shared = {key: value for key, value in self.settings.items() if key != "asked"} | {"observables": described}
        rung = Record(shared | settings, {settings["seed"]: numbers}, audit.blank(len(numbers)), samples)
        rung.model = self.model
        return rung

    def with_twins(self, twins: Twins | None) -> Record:
        checked = copy.copy(self)
        checked.twins = twins
        return checked

    def physical(self, arrays: Arrays) -> Arrays:
        """Leave out the arrays of the states, the clicks and the diagnostics."""
        described = self.settings["observables"]
        hidden = {name for name in described if described[name]["diagnostic"] or not has_mean(self.settings, name)}
        return {name: values for name, values in arrays.items() if name not in hidden}

    def last_states(self) -> np.ndarray | None:
        """Return the row of each trajectory's state at the last time, if that was recorded."""
        samples = self.samples or {}
        if FINAL_STATE in samples and self.has_built_in(FINAL_STATE):
            return samples[FINAL_STATE]
        return samples[STATE][:, -1] if STATE in samples and self.has_built_in(STATE) else None

    def unit(self, general: str) -> str:
        """Write a unit such as "1/time" in the run's own unit of time if it has one."""
        return general.replace("time", self.settings.get("time_unit") or "time")

    def unit_attrs(self, general: str) -> dict[str, str]:
        """The attributes that give a variable this unit. A figure names γ only if that is the unit of the rates."""
        is_gamma = getattr(self.model, "gamma", 1) == 1 and not equation_of(self.model).reservoir.is_dark
        return {"units": self.unit(general)} | ({} if is_gamma else {"unit_of_rates": "any"})

    def diagnostics(self) -> xr.Dataset:
        physical, step_error = self.physical(self.moments.mean), self.mean_step_error
        means = self.labelled({name: values for name, values in self.moments.mean.items() if name not in physical})
        return means if np.isnan(step_error) else means.assign(step_error=((), step_error, _STEP_ERROR))

    def step_errors(self) -> xr.DataArray:
        errors = self.audit["step_error"].astype(float)
        return xr.DataArray(errors, {"trajectory": self.numbers}, name="step_error", attrs=_STEP_ERROR)

    def labelled(self, arrays: Arrays, *leading: str) -> xr.Dataset:
        """Give each array the dimensions, coordinates and units of its observable, after the `leading` dimensions."""
        variables = {}
        for name, values in arrays.items():
            entry = self.settings["observables"][name]
            attrs = self.unit_attrs(entry["units"]) | {"definition": entry["definition"]}
            variables[name] = ([*leading, *entry["dims"]], values, attrs)
        dataset = xr.Dataset(variables, {"time": ("time", self.times, self.unit_attrs("time"))})
        labels = {dim: np.arange(size) + (dim == "cut") for dim, size in dataset.sizes.items() if dim in _COUNTED}
        if "later_time" in dataset.dims:
            dataset = dataset.assign_coords(later_time=("later_time", self.times, self.unit_attrs("time")))
        if "delay" in dataset.dims and "delays" in self.settings:
            delays = ("delay", self.settings["delays"]["values"], self.unit_attrs("time"))
            dataset = dataset.assign_coords(delay=delays)
        return dataset.assign_coords(
            labels | {dim: names for dim, names in self._labels.items() if dim in dataset.dims}
        )

    @cached_property
    def _labels(self) -> dict[str, Any]:
        """The names along those dimensions that have any."""
        letters = list(atom_of(self.model).levels)
        labels: dict[str, Any] = {"level": letters, "band": list(equation_of(self.model).reservoir.bands)}
        labels["cavity"] = list(range(len(equation_of(self.model).cavities)))
        if self.has_built_in("counts"):
            labels["channel"] = self.channel_labels
        return LABELS | labels | (dict.fromkeys(("row", "column"), letters) if self.has_built_in("atom_state") else {})

    def curves(self) -> dict[str, tuple[str, tuple[int, ...]]]:
        """List the series, levels, bands and cavities of a summary, each as its observable and its place there."""
        found: dict[str, tuple[str, tuple[int, ...]]] = {name: (name, ()) for name in series(self.settings)}
        for name, entry in self.settings["observables"].items():
            if entry["dims"] in (["time", "level"], ["time", "band"], ["time", "cavity"]):
                found |= {f"{name}[{label}]": (name, (k,)) for k, label in enumerate(self._labels[entry["dims"][1]])}
        return found

    def by_trajectory(self, arrays: Arrays) -> xr.Dataset:
        return self.labelled(arrays, "trajectory").assign_coords(trajectory=self.numbers)
