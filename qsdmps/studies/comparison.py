"""Several methods on the same disorder."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Unpack

from numpy.typing import ArrayLike

from qsdmps import checks
from qsdmps.measure import selection
from qsdmps.methods.base import Method
from qsdmps.model.base import Model
from qsdmps.model.optics import own_ports
from qsdmps.studies.keywords import CompareKeywords
from qsdmps.studies.paired import Paired, run_paired
from qsdmps.studies.setup import Setup, distinct
from qsdmps.studies.study import Plan


class Comparison(Paired):
    """Several methods side by side, as `compare` returns them.

    `mean`, `stderr`, `bias` and `bias_stderr` have the dimension `method`, whose labels are the methods as text.

    Attributes:
        results (dict[str, Result]): The run of each method, by its label.
        trajectories (int): How many trajectories are compared.

    Examples:
        >>> import numpy as np
        >>> import qsdmps as q
        >>> study = q.compare(q.Waveguide(6), np.linspace(0, 0.6, 13), methods=[q.Cumulants(2), q.Dicke()])
        >>> list(study.results)
        ['Cumulants(order=2)', 'Dicke()']
        >>> study.peak()["bias"].dims
        ('method',)
        >>> figure = study.plot("decay_rate")
        >>> study.save("comparison.h5")
    """

    kind = "comparison"


def _method(name: str, value: Any) -> Method:
    if not isinstance(value, Method):
        raise TypeError(f"{name} must be a method such as QSDMF(), got {checks.brief(value)}")
    return value


def compare(
    model: Model,
    times: ArrayLike,
    *,
    methods: Sequence[Method],
    reference: Method | None = None,
    **keywords: Unpack[CompareKeywords],
) -> Comparison:
    """Run several methods on the same disorder, and see how far each is from a reference.

    Args:
        model: The model, as in `simulate`.
        times: The output times.
        methods: The methods to compare, such as `[QSDMF(), DTWA(), Jumps()]`.
        reference: The one to trust. It need not be in `methods`. None takes the last of them.
        **keywords: Those of `simulate`, but for `method`. By default, it records those of the usual observables that
            all the methods have.

    Returns:
        A `Comparison`, whose `bias` is each method's difference from the reference.

    Examples:
        For two atoms, both of these methods are exact.

        >>> import qsdmps as q
        >>> study = q.compare(q.Waveguide(2), [0, 0.5], methods=[q.Cumulants(2)], reference=q.Dicke())
        >>> float(abs(study.bias["decay_rate"]).max()) < 1e-6
        True
    """
    if "method" in keywords:
        raise TypeError("compare takes methods=[...] and reference=..., not method")
    if reference is not None and isinstance(methods, list | tuple) and reference not in methods:
        methods = [*methods, _method("reference", reference)]
    methods = distinct("methods", methods, _method, "[QSDMF(), MPS(8)]")
    if keywords.get("observables") is None and isinstance(model, Model):
        shared = frozenset.intersection(*(method.usual for method in methods))
        keywords["observables"] = selection.defaults(shared, model, own_ports(model, keywords.get("ports")))
    plan: Plan = {
        "dimension": "method",
        "values": [method.written() for method in methods],
        "reference": methods.index(reference or methods[-1]),
        "runs": [f"{place}-{type(method).__name__}" for place, method in enumerate(methods)],
    }
    return Comparison(plan, run_paired(Comparison.kind, plan, methods, model, times, Setup(keywords)))
