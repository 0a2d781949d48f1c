"""The plans of studies in the formats 1 to 3, as today's format has them."""

from collections import defaultdict
from itertools import product
from typing import Any

from qsdmps import checks
from qsdmps.formats.models import Settings
from qsdmps.model import catalog

Plan = dict[str, Any]
Label = dict[str, Any]
"""The value of some or all keywords of a grid."""

_PER_POINT = ("bond_dims", "points")


def of_solution(plan: Plan) -> Plan:
    """Format 3 tightened the precision and the coupling in one ladder."""
    ladders = dict(plan["ladders"])
    if len(other := ladders.pop("other", [])) > 1:
        ladders["precision" if ",single," in other[0] else "coupling"] = other
    return plan | {"ladders": ladders}


def of_steady_light(plan: Plan, runs: dict[str, Settings]) -> Plan:
    """Give it the timing of its run, whose delays it reported from its "first_delay" on."""
    timings = [{"delays": run["delays"]["values"][plan["first_delay"] :]} for run in runs.values()]
    return plan | {"timing": timings[0]} if timings else plan


def of_convergence(plans: list[Plan]) -> Plan:
    """Unite the plans of a store of format 1 or 2, in which a later plan may lack a value of an earlier one."""
    runs = {value: run for plan in plans for value, run in zip(plan["values"], plan["runs"], strict=True)}
    values = sorted(runs, reverse=plans[-1]["dimension"] == "dt")
    return plans[-1] | {"values": values, "reference": len(values) - 1, "runs": [runs[value] for value in values]}


def of_scan(plans: list[Plan], runs: dict[str, Settings], labels: dict[str, Label]) -> Plan:
    """Unite the plans of a scan of format 1 or 2, in which two processes could give one name to different points.

    A name goes to the one point to which a plan has given it and that its runs do not contradict. Failing that, its
    runs are left out with a warning.

    Args:
        plans: All plans of the scan, from the first to the latest.
        runs: The migrated settings of each run that has begun.
        labels: The point of each run, where a later release has found it out.
    """
    latest, claims = plans[-1], defaultdict[str, dict[tuple[Any, ...], Plan]](dict)
    for plan in plans:
        names = plan.get("names") or dict.fromkeys(map(_name_of, plan["runs"]))
        for place, (point, name) in enumerate(zip(product(*plan["over"].values()), names, strict=True)):
            if name is not None:
                claims[name][point] = {"names": name} | {key: plan[key][place] for key in _PER_POINT if key in plan}
    over = {key: _all_values(plans, key) for key in latest["over"]}
    evidence, entries = _read_from_models(runs, over) | labels, {}
    for name, points in claims.items():
        known = [pair for run, label in evidence.items() if _name_of(run) == name for pair in label.items()]
        fitting = [point for point in points if {*known} <= {*zip(over, point, strict=True)}]
        if len(fitting) == 1 and (fitting[0] not in entries or name in map(_name_of, runs)):
            entries[fitting[0]] = points[fitting[0]]
    found = [entries.get(point, {}) for point in product(*over.values())]
    lists = {key: [entry.get(key) for entry in found] for key in ("names", *latest.keys() & {*_PER_POINT})}
    kept = {run: None for plan in plans for run in plan["runs"] if _name_of(run) in lists["names"]}
    if strays := [run for run in runs if run not in kept and run not in labels]:
        checks.warn(
            f"this scan was grown by several jobs at once, which mixed up its points. It leaves out the runs "
            f"{'; '.join(strays)}. In a store, qsdmps.load opens the folder of each, whose model shows what it holds",
            RuntimeWarning,
        )
    return latest | {"over": over, "runs": list(kept)} | lists


def _name_of(run: str) -> str:
    return run.partition(",")[0]


def _all_values(plans: list[Plan], key: str) -> list[Any]:
    values, latest = {value for plan in plans for value in plan["over"][key]}, plans[-1]["over"][key]
    return latest if len(values) == len(latest) else sorted(values)


def _read_from_models(runs: dict[str, Settings], over: dict[str, list[Any]]) -> dict[str, Label]:
    """Read each run's point from its model, as far as the keywords of the grid are the model's own.

    A function of the user's may take such a keyword for something else. Then the models all have the same value of it,
    or have values that are not on the grid.
    """
    models = {run: catalog.from_settings(settings["model"]) for run, settings in runs.items()}
    labels: dict[str, Label] = {run: {} for run in runs}
    for key, values in over.items():
        read = {run: _value(model, key) for run, model in models.items()}
        is_on_grid = all(isinstance(value, int | float) and value in values for value in read.values())
        if is_on_grid and len({*read.values()}) > 1:
            labels = {run: label | {key: read[run]} for run, label in labels.items()}
    return labels


def _value(model: Any, key: str) -> Any:
    return getattr(getattr(model, "phases", None), "width", None) if key == "theta" else getattr(model, key, None)
