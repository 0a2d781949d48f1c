"""Runs of one model on the same disorder and noise, each against a reference."""

from collections.abc import Callable, Sequence
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from qsdmps.methods.base import Method
from qsdmps.result import display, peak
from qsdmps.result.estimate import Estimate
from qsdmps.result.record import Record
from qsdmps.result.result import Result, record_of
from qsdmps.studies.setup import Setup, Unite, require_free
from qsdmps.studies.study import Plan, Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def difference(run: Result, reference: Result) -> Result:
    """Trajectory by trajectory. A run in which nothing is random stands for every trajectory."""
    own, other = record_of(run), record_of(reference)
    assert own.samples is not None and other.samples is not None
    samples = {name: own.samples[name] - values for name, values in other.physical(other.samples).items()}
    longer = own if own.is_random else other
    return Result(Record(longer.settings, longer.indices, longer.audit, samples))


def on_common_trajectories(runs: list[Result]) -> list[Result]:
    """Runs that were cut short by a time limit or a kill have not all come equally far."""
    records = list(map(record_of, runs))
    if not (random := [record.numbers for record in records if record.is_random]):
        return runs
    if not len(common := reduce(np.intersect1d, random)):
        raise ValueError("no trajectory has finished in all runs of this study yet")
    return [Result(record.only(common) if record.is_random else record) for record in records]


def run_paired(
    kind: str,
    plan: Plan,
    methods: list[Method],
    model: Any,
    times: Any,
    setup: Setup,
    checking: Callable[[str], dict[str, Any]],
    notes: Plan | None = None,
    unite: Unite | None = None,
) -> dict[str, Result]:
    """`checking` gives the arguments of `Setup.run` that say how the run with that name is checked."""
    if setup.keywords["keep_samples"] is False:
        raise ValueError("a paired study takes differences of samples, so keep_samples must be True")
    named = dict(zip(plan["runs"], methods, strict=True))
    runs = {name: setup.run(name, model, times, method=method, **checking(name)) for name, method in named.items()}
    require_free([plan["dimension"]], runs.values())
    setup.begin(kind, plan, runs.values(), notes, unite)
    with setup.runner as runner:
        results = dict(zip(runs, runner.finish(list(runs.values())), strict=True))
        if setup.keywords["target"] is not None and not runner.out_of_time:  # each met it alone; now they must match
            longest = max(runs.values(), key=lambda run: run.wanted)
            for run in runs.values():
                run.extend_to(longest.wanted)
            results = dict(zip(runs, runner.finish(list(runs.values())), strict=True))
    return results


class Paired(Study):
    """The plan names a "dimension", its "values", and the place of the "reference" among them.

    Attributes:
        mean, stderr: Those of each run, along the new dimension.
        bias, bias_stderr: The mean difference from the reference, and its error from the paired trajectories.
        results: The `Result` of each value.
    """

    def __init__(self, plan: Plan, runs: dict[str, Result]) -> None:
        super().__init__(plan, runs)
        self._require_all_runs()
        self._dimension, self._values = plan["dimension"], plan["values"]
        paired = on_common_trajectories([runs[name] for name in plan["runs"]])
        self.results = dict(zip(self._values, paired, strict=True))
        self._reference = paired[plan["reference"]]
        self.trajectories = max(run.trajectories for run in paired)

    def _stacked(self, results: Sequence[Any]) -> Estimate:
        along = xr.DataArray(self._values, dims=self._dimension, name=self._dimension)
        parts = ([getattr(result, part) for result in results] for part in ("mean", "stderr"))
        return Estimate(*(xr.concat(part, along, join="outer") for part in parts))

    @cached_property
    def _estimate(self) -> Estimate:
        return self._stacked(list(self.results.values()))

    @cached_property
    def _bias(self) -> Estimate:
        return self._stacked([difference(run, self._reference) for run in self.results.values()])

    @property
    def bias(self) -> xr.Dataset:
        """The mean difference of each run from the reference, in the form of `mean`."""
        return self._bias.mean

    @property
    def bias_stderr(self) -> xr.Dataset:
        """The standard error of `bias`, from the differences of trajectories with the same index."""
        return self._bias.stderr

    def peak(self) -> xr.Dataset:
        """Find the peak of each run's decay rate. It warns if the output times do not resolve that of the reference.

        Returns:
            A Dataset with each run's peak `rate` and `time`, and `bias`, the difference of its rate from the
            reference's. Their errors are `rate_stderr`, `time_stderr` and `bias_stderr`.
        """
        self._reference._require("decay_rate")
        peak.warn_if_doubtful(self._reference.times, self._reference.mean["decay_rate"].values)
        return self._peaks

    @cached_property
    def _peaks(self) -> xr.Dataset:
        def resampled(run: Result) -> Any:
            return run._resampled_peaks[:, 0] if run.trajectories > 1 else run._peak.rate_stderr

        rows = [
            vars(run._peak)
            | {
                "bias": run._peak.rate - self._reference._peak.rate,
                "bias_stderr": np.std(resampled(run) - resampled(self._reference)),
            }
            for run in self.results.values()
        ]
        table = {key: (self._dimension, [row[key] for row in rows]) for key in rows[0]}
        return xr.Dataset(table, {self._dimension: self._values})

    def plot(self, observables: str | Sequence[str] | None = None) -> "Figure":
        """Plot the means above, and their differences from the reference below.

        Args:
            observables: The names to show. Each must be one number at each time. None shows all of those, but for the
                two parts of the decay rate.

        Returns:
            The Matplotlib figure.
        """
        from qsdmps.plot.studies import plot_paired

        names, labels = self._chosen(observables), [self._label(value) for value in self._values]
        title = f"{display.title_of(self._reference.model)}, {self.trajectories} paired trajectories"
        return plot_paired(self._estimate, self._bias, names, labels, self._plan["reference"], title)

    def _label(self, value: Any) -> str:
        return str(value)

    def _tables(self) -> dict[str, xr.Dataset]:
        return super()._tables() | {"bias": self.bias, "bias_stderr": self.bias_stderr}

    def _summary(self) -> tuple[str, display.Rows]:
        rows = [("model", repr(self._reference.model)), ("reference", repr(self._reference.method))]
        if "decay_rate" in self.mean:
            for place, value in enumerate(self._values):
                top = {key: float(values[place]) for key, values in self._peaks.items()}
                text = f"peak rate {display.with_error(top['rate'], top['rate_stderr'])}"
                bias = f", bias {display.with_error(top['bias'], top['bias_stderr'])}"
                rows.append((self._label(value), text + bias * (place != self._plan["reference"])))
        return f"{type(self).__name__} on {self.trajectories} paired trajectories, seed {self.seed}", rows
