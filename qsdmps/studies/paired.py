"""Runs of one model on the same disorder and noise, each against a reference."""

from collections.abc import Sequence
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from qsdmps.methods.base import Method
from qsdmps.result import bias_words, display, summary
from qsdmps.result.estimate import Estimate
from qsdmps.result.ladder import recorded
from qsdmps.result.record import Record
from qsdmps.result.result import Result, record_of
from qsdmps.studies.setup import Setup, Unite, require_free
from qsdmps.studies.study import Plan, Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def difference(run: Result, reference: Result) -> Result:
    """Subtract trajectory by trajectory. A run in which nothing is random stands for every trajectory."""
    tried, trusted = record_of(run), record_of(reference)
    samples = {name: tried.require_samples()[name] - values for name, values in recorded(trusted).items()}
    longer = tried if tried.is_random else trusted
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
    varied: str | None = None,
    notes: Plan | None = None,
    unite: Unite | None = None,
) -> dict[str, Result]:
    """If the runs differ in one `varied` approximation alone, the reference chooses all others for them.

    Otherwise each is checked on its own, but for a bond that is small on purpose: the reference shows its error.
    """
    if setup.keywords["keep_samples"] is False:
        raise ValueError("a paired study takes differences of samples, so keep_samples must be True")
    runs, reference = {}, plan["runs"][plan["reference"]]
    for name, method in zip(plan["runs"], methods, strict=True):
        is_tried = name != reference and "bond" not in method.left_open()
        alone, follows = [varied] if varied else ["bond"] if is_tried else [], bool(varied) and name != reference
        runs[name] = setup.run(name, model, times, left_alone=alone, follows=follows, method=method)
    if varied:
        setup.runner.check_of(runs[reference]).followers = [run for name, run in runs.items() if name != reference]
    setup.runner.tight_on_purpose |= {*runs.values()}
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
        mean, stderr, error: Those of each run, along the new dimension.
        bias, bias_stderr: The mean difference from the reference, and its error from the paired trajectories.
        results: The `Result` of each value.
    """

    _has_one_bond = False

    def __init__(self, plan: Plan, runs: dict[str, Result]) -> None:
        super().__init__(plan, runs)
        self._require_all_runs()
        self._dimension, self._values = plan["dimension"], plan["values"]
        paired = self._judged(on_common_trajectories([runs[name] for name in plan["runs"]]))
        self.results = dict(zip(self._values, paired, strict=True))
        self._reference = paired[plan["reference"]]
        self.trajectories = max(run.trajectories for run in paired)

    def _judged(self, runs: list[Result]) -> list[Result]:
        """The runs, with what the study itself can add to their errors."""
        return runs

    def _stacked(self, results: Sequence[Any], parts: Sequence[str] = ("mean", "stderr", "error")) -> Estimate:
        along = xr.DataArray(self._values, dims=self._dimension, name=self._dimension)
        return Estimate(*(xr.concat([getattr(run, part) for run in results], along, join="outer") for part in parts))

    @cached_property
    def _estimate(self) -> Estimate:
        return self._stacked(list(self.results.values()))

    @cached_property
    def _bias(self) -> Estimate:
        return self._stacked([difference(run, self._reference) for run in self.results.values()], ["mean", "stderr"])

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
            reference's. Their standard errors are `rate_stderr`, `time_stderr` and `bias_stderr`, and the whole ones
            `rate_error` and `time_error`.
        """
        self._reference.peak()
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
        return plot_paired(
            self._estimate, self._bias, names, labels, self._plan["reference"], title, self._trend(names)
        )

    def _trend(self, names: list[str]) -> xr.Dataset | None:
        """A further row for the plot."""
        return None

    def _label(self, value: Any) -> str:
        return str(value)

    def _tables(self) -> dict[str, xr.Dataset]:
        return super()._tables() | {"bias": self.bias, "bias_stderr": self.bias_stderr}

    def _summary(self) -> tuple[str, display.Rows]:
        rows = [("model", repr(self._reference.model)), ("reference", repr(self._reference.method))]
        name = next(map(str, self._chosen(None) or self.mean), None)
        for place, (value, run) in enumerate(self.results.items()):
            if run._estimator.record.has_peak:
                top = {key: float(values[place]) for key, values in self._peaks.items()}
                text = f"peak rate {display.with_error(top['rate'], top['rate_error'])}"
                bias = f", bias {display.with_error(top['bias'], 2 * top['bias_stderr'])}"
                rows.append((self._label(value), text + ("" if run is self._reference else bias)))
            elif name is not None:
                rows.append((self._label(value), f"{name} at the end: {summary.at_the_end(run, name)}"))
        rows.append(("±", bias_words.about_errors(self._reference._estimator)))
        return f"{type(self).__name__} on {self.trajectories} paired trajectories, seed {self.seed}", rows
