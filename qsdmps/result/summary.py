"""The rows that a result shows of itself."""

from qsdmps.methods.schedule import Schedule
from qsdmps.result import bias_words, display, doubts, peak
from qsdmps.result.record import Record


def summary(record: Record, top: peak.Peak | None) -> tuple[str, display.Rows]:
    times = record.times
    rows = [
        ("model", repr(record.model)),
        ("method", repr(record.method) + _steps(Schedule.from_settings(record.settings))),
        ("times", f"{len(times)} from {times[0]:g} to {times[-1]:g}" + _in("time", record) + _continuation(record)),
    ]
    shown = {len(times) - 1: "at the end"}
    if top is not None:
        curve = record.moments.mean["decay_rate"]
        rows.append(("peak rate", display.with_error(top.rate, top.rate_stderr) + _in("1/time", record)))
        rows.append(("peak time", display.with_error(top.time, top.time_stderr) + _in("time", record)))
        rows += [("note", reason)] if (reason := peak.doubt(times, curve)) else []
        shown = {int(abs(times - top.time).argmin()): "near the peak"} | shown
    if curves := record.curves():
        columns = [_column(record, index, title) for index, title in shown.items()]
        rows += [(label, "   ".join(cells)) for label, *cells in zip(["", *curves], *columns, strict=True)]
    described, names = record.settings["observables"], {name for name, _ in curves.values()}
    if others := [name for name, entry in described.items() if name not in names and not entry["diagnostic"]]:
        rows.append(("also recorded", ", ".join(others)))
    rows += [(str(k), f"{'up to ' * v.ndim}{v.max().item():.3g}") for k, v in record.diagnostics().items()]
    rows += bias_words.rows(record)
    warned = doubts.all_of(record)
    rows += [("note", tail)] if (tail := doubts.about_tail(record)) and tail not in warned else []
    rows += [("warning", reason) for reason in warned]
    return f"Result of {record.count_in_words()}, seed {record.seed}", rows


def _in(unit: str, record: Record) -> str:
    return f" {record.unit(unit).removeprefix('1')}" if record.settings.get("time_unit") else ""


def _continuation(record: Record) -> str:
    continuation = (record.settings["initial"] or {}).get("goes_on")
    return f", going on from a run to {continuation['time']:g}" if continuation else ""


def _steps(schedule: Schedule | None) -> str:
    if schedule is None:
        return ""
    shortest, longest = min(schedule.steps), max(schedule.steps)
    return f", steps of at most {shortest:.4g}" + f", or {longest:.4g} in quiet times" * (longest > shortest)


def _column(record: Record, index: int, title: str) -> list[str]:
    cells = [f"t = {record.times[index]:.4g}{_in('time', record)} ({title})"]
    means, errors = record.moments.mean, record.stderr()
    places = [(name, (index, *place)) for name, place in record.curves().values()]
    cells = _aligned(cells + [display.with_error(means[k][at].item(), errors[k].values[at]) for k, at in places])
    if record.twins is None:
        return cells
    bias, error = record.twins.differences.mean, record.twins.differences.stderr()
    found = [display.as_bias(bias[k][at].item(), error[k][at]) if k in bias else "" for k, at in places]
    return [f"{cell}  {text}" for cell, text in zip(cells, _aligned(["bias", *found]), strict=True)]


def _aligned(cells: list[str]) -> list[str]:
    return [cell.ljust(max(map(len, cells))) for cell in cells]
