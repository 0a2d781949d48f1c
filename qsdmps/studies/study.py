"""What all studies share: they are a plan and some runs, and everything else is derived from those."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar, cast

import xarray as xr

from qsdmps.disk import PathLike
from qsdmps.result import display, doubts, export, files, layout
from qsdmps.result.curves import Curves
from qsdmps.result.estimate import Estimate
from qsdmps.result.result import Result, record_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Plan = dict[str, Any]
"""JSON values that say how the runs belong together. Its entry "runs" names them, and their folders in a store."""


class Study(ABC):
    kind: ClassVar[str]
    _has_one_bond: ClassVar[bool] = True  # if not, it tries small ones on purpose

    def __init__(self, plan: Plan, runs: dict[str, Result]) -> None:
        """`runs` may lack some of the plan's, if it comes from a store that is still being filled."""
        self._plan, self._runs = plan, runs

    @property
    def seed(self) -> int:
        """The seed that all runs of the study share."""
        return cast(int, next(iter(self._runs.values())).seed)

    @property
    @abstractmethod
    def _estimate(self) -> Estimate: ...

    @property
    def mean(self) -> xr.Dataset:
        """The means, as an xarray Dataset."""
        return self._estimate.mean

    @property
    def stderr(self) -> xr.Dataset:
        """The standard errors of `mean`."""
        return self._estimate.stderr

    @property
    def error(self) -> xr.Dataset:
        """Two standard errors plus the bound on the bias, in the form of `mean`."""
        return self._estimate.error

    @abstractmethod
    def plot(self) -> Figure: ...

    @abstractmethod
    def _summary(self) -> tuple[str, display.Rows]: ...

    def _tables(self) -> dict[str, xr.Dataset]:
        """Derived data that goes into a file, for those who read it without qsdmps."""
        return {"": self.mean, "stderr": self.stderr, "error": self.error}

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write one HDF5 file, with all the runs in it. `qsdmps.load` reads it back.

        A file that exists is replaced only with `overwrite=True`.
        """
        settings, groups = layout.pack_runs({name: run._estimator for name, run in self._runs.items()})
        groups = self._tables() | groups
        groups[""] = groups[""].assign_attrs(warnings="\n".join(self._doubts()))
        files.write(path, files.Contents(self.kind, {"plan": self._plan, "runs": settings}, groups), overwrite)

    def to_csv(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the means and their errors as a table for a spreadsheet, with one row for each point and time.

        A file that exists is replaced only with `overwrite=True`.
        """
        export.write_csv(path, self.mean, self.stderr, self.error, overwrite)

    def _require_all_runs(self) -> None:
        if missing := [name for name in self._plan["runs"] if name not in self._runs]:
            raise ValueError(f"this study has no finished trajectory yet in {', '.join(missing)}")

    @property
    def _example(self) -> Curves:
        """A part of the study that has all its observables."""
        return self if isinstance(self, Curves) else next(iter(self._runs.values()))

    def _chosen(self, observables: str | Sequence[str] | None) -> list[str]:
        """List the time series to show: those asked for, or all but the two parts of the decay rate."""
        means, record = self._example.mean.items(), self._example._estimator.record
        recorded = [str(name) for name, values in means if values.dims in (("time",), ("time", "cavity"))]
        if observables is None:
            parts = ("rate_right", "rate_left") if "decay_rate" in recorded else ()
            return [name for name in recorded if name not in parts and not record.is_void(name)]
        names = [observables] if isinstance(observables, str) else list(observables)
        self._example._require(*names)
        if others := [name for name in names if name not in recorded]:
            raise ValueError(f"observables must be one number at each time, such as {recorded}, got {others}")
        return names

    def _warnings(self) -> dict[str, type[Warning]]:
        """List what its runs warn about, each with its category."""
        return {
            (f"in the run {name}, " if len(self._runs) > 1 else "") + reason: category
            for name, run in self._runs.items()
            for reason, category in doubts.warnings_of(record_of(run), run._estimator, self._has_one_bond).items()
        }

    def _doubts(self) -> list[str]:
        ages = dict.fromkeys(filter(None, (doubts.about_age(record_of(run)) for run in self._runs.values())))
        return [*ages, *self._warnings()]

    def _shown(self) -> tuple[str, display.Rows]:
        title, rows = self._summary()
        return title, rows + [("warning", reason) for reason in self._doubts()]

    def __repr__(self) -> str:
        return display.as_text(*self._shown())

    def _repr_html_(self) -> str:
        return display.as_html(*self._shown())
