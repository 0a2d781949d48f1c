"""Which point of a study a folder holds, as far as the store alone can tell.

A folder's label is certain. Folders of version 0.2 have none, so their models are held against the values of the grid.
"""

import numbers
from collections import Counter
from typing import Any

from qsdmps.model import catalog
from qsdmps.model.base import Model, keywords
from qsdmps.model.distributions import Distribution, Uniform
from qsdmps.result.settings import Settings, first_difference
from qsdmps.studies import grid

Point = tuple[Any, ...]
"""A label for each keyword of the grid."""

_UNKNOWN = object()


def of(
    begun: dict[str, Settings],
    labels: dict[str, Point],
    claimants: dict[str, list[Point]],
    keys: list[str],
    points: list[Point],
    sets_keywords: bool,
) -> dict[str, Point | None]:
    """The point of each begun folder, or None where that cannot be told.

    Args:
        begun: The settings in each folder.
        labels: The points of the folders that have a label.
        claimants: The points to which plans have given each folder.
        keys: The keywords of the grid.
        points: All points that plans mention.
        sets_keywords: Whether the keywords are known to be the model's own, and not those of a function.
    """
    if begun.keys() <= labels.keys():
        return {run: labels[run] for run in begun}
    models = {run: catalog.from_settings(settings["model"]) for run, settings in begun.items()}
    possible = dict.fromkeys(begun, points)
    for axis, key in enumerate(keys):
        values = [point[axis] for point in points]
        distinct = list(dict.fromkeys(values))
        read = {run: _read(model, key, distinct) for run, model in models.items()}
        said = {run: [point[axis] for point in ([labels[run]] if run in labels else claimants[run])] for run in begun}
        wrong = [run for run in begun if said[run] != [read[run]]]
        if _UNKNOWN in read.values():
            continue
        if wrong and not (sets_keywords and not isinstance(values[0], str)):
            if labels.keys() & wrong or not _could_be_values(read, values, begun):
                continue  # a function has taken the keyword for something else
            if key != "n" and _are_exchanged([said[run] for run in wrong], [read[run] for run in wrong]):
                read |= dict.fromkeys(wrong, _UNKNOWN)  # by two processes, or by a function such as x → −x
        possible = {run: [point for point in possible[run] if point[axis] == read[run]] for run in begun}
    found: dict[str, Point | None] = {}
    for run in begun:
        fitting = [point for point in claimants[run] if point in possible[run]] or possible[run]
        is_told = len(fitting) == 1 and (fitting[0] in claimants[run] or possible[run] is not points)
        found[run] = labels.get(run, fitting[0] if is_told else None)
    return found


def _read(model: Model, key: str, values: list[Any]) -> Any:
    """The label that a model has for a keyword, written as in `values` if it is among them."""
    value: Any = getattr(model, key) if key in keywords(model) else _UNKNOWN
    if key == "theta" and isinstance(phases := getattr(model, "phases", None), Uniform):
        value = phases.width
    if not isinstance(values[0], str):
        return grid.known_as(value, values) if isinstance(value, numbers.Real) else _UNKNOWN
    return grid.label(key, 0, value) if isinstance(value, Distribution | numbers.Number | None) else _UNKNOWN


def _could_be_values(read: dict[str, Any], values: list[Any], begun: dict[str, Settings]) -> bool:
    """Whether no value is read from more different models than there are points with that value."""
    models: dict[Any, list[Settings]] = {value: [] for value in read.values()}
    for run, value in read.items():
        if all(first_difference("model", other, begun[run]["model"]) for other in models[value]):
            models[value].append(begun[run]["model"])
    return all(len(found) <= values.count(value) for value, found in models.items())


def _are_exchanged(said: list[list[Any]], read: list[Any]) -> bool:
    """Whether folders that no two points have claimed hold each other's values."""
    return all(len(values) == 1 for values in said) and Counter(values[0] for values in said) == Counter(read)
