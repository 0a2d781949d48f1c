"""The rows that a result shows of itself."""

from qsdmps.methods.schedule import Schedule
from qsdmps.model.base import equation_of
from qsdmps.result import bias_words, display, doubts, estimate_files
from qsdmps.result.curves import Curves
from qsdmps.result.record import Record

_MOST_ENTRIES = 6  # of an observable that are shown one by one


def summary(result: Curves) -> tuple[str, display.Rows]:
    record, times = result._estimator.record, result.times
    rows = [
        ("model", repr(record.model)),
        ("method", repr(record.method) + _steps(Schedule.from_settings(record.settings))),
        ("times", f"{len(times)} from {times[0]:g} to {times[-1]:g}" + _in("time", record) + _continuation(record)),
        *values(result),
    ]
    shown = {"bond_size", "links"} - result._estimator.mean.keys()  # a user's observable may have such a name
    sizes = {name: values for name, values in record.moments.mean.items() if name in shown}
    if sizes and record.method.bond_limit(equation_of(record.model)) > 1:
        rows.append(("sizes", ", ".join(f"{name} up to {values.max().item():.3g}" for name, values in sizes.items())))
    if record.is_random:
        rows.append(("±", bias_words.about_errors(result._estimator)))
    warned = doubts.all_of(result._estimator)
    rows += [("warning", reason) for reason in warned]
    return f"Result of {record.count_in_words()}, seed {record.seed}", rows


def peak_in_words(result: Curves) -> str:
    top, record = result._peak, result._estimator.record
    rate, time = display.with_error(top.rate, top.rate_error), display.with_error(top.time, top.time_error)
    return f"{rate}{_in('1/time', record)} at t = {time}{_in('time', record)}"


def values(result: Curves) -> display.Rows:
    """The peak, and each observable at the end. Those that are curves are shown near the peak too."""
    record, times, rows = result._estimator.record, result.times, []
    shown = {len(times) - 1: "at the end"}
    if record.has_peak:
        rows += [("peak rate", peak_in_words(result))] + ([("note", result._peak_doubt)] if result._peak_doubt else [])
        shown = {int(abs(times - result._peak.time).argmin()): "near the peak"} | shown
    if curves := record.curves():
        columns = [_column(result, index, title) for index, title in shown.items()]
        rows += zip(["", *curves], display.aligned(list(map(list, zip(*columns, strict=True)))), strict=True)
    in_columns = {name for name, _ in curves.values()}
    for name in (name for name in result._estimator.mean if name not in in_columns):
        rows.append((name, (f"at t = {times[-1]:.4g}, " if record.is_timed(name) else "") + at_the_end(result, name)))
    described, averaged = record.settings["observables"], result._estimator.mean
    if states := [name for name, entry in described.items() if name not in averaged and not entry["diagnostic"]]:
        rows.append(("also recorded", ", ".join(states)))
    return rows


def at_the_end(result: Curves, name: str) -> str:
    if name not in result.mean:  # at a point of a scan that has fewer cavities
        return "none"
    mean, error = (part[name].isel(time=-1, missing_dims="ignore") for part in (result.mean, result.error))
    return estimate_files.in_words(mean, error, _MOST_ENTRIES)


def _in(unit: str, record: Record) -> str:
    return f" {record.unit(unit).removeprefix('1')}" if record.settings.get("time_unit") else ""


def _continuation(record: Record) -> str:
    return f", going on from a run to {record.start:g}" if "goes_on" in (record.settings["initial"] or {}) else ""


def _steps(schedule: Schedule | None) -> str:
    if schedule is None:
        return ""
    shortest, longest = min(schedule.steps) / schedule.parts, max(schedule.steps) / schedule.parts
    return f", steps of at most {shortest:.4g}" + (
        f", or {longest:.4g} where little happens" if longest > shortest else ""
    )


def _column(result: Curves, index: int, title: str) -> list[str]:
    estimator = result._estimator
    cells = [f"t = {result.times[index]:.4g}{_in('time', estimator.record)} ({title})"]
    for name, place in estimator.record.curves().values():
        cells.append(display.with_error(estimator.mean[name][index][place].item(), estimator.error[name][index][place]))
    return cells
