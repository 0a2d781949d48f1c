"""Every method that a refusal names takes the same call."""

import re
from functools import partial

import numpy as np
import pytest

import qsdmps as q
from qsdmps.methods.catalog import METHODS, SUGGESTIONS

MODELS = {
    "cavities": q.Waveguide(3, cavity_decay=2, couplings=[0.5, 0.7, 1]),
    "few in cavities": q.Waveguide(2, cavity_decay=2),
    "lambda atoms": q.Waveguide(2, atom=q.atoms.lambda_system(), pump=1),
    "pumped": q.Waveguide(2, spacing=1, pump=1),
    "free space": q.FreeSpace(q.lattice.chain(2, 0.3), pump=1),
}
FEW = {"trajectories": 2, "seed": 1, "workers": 1}
CALLS = {
    "usual": partial(q.simulate, times=[0.01], **FEW),
    "entropy": partial(q.simulate, times=[0.01], observables=["population", "entropy"], **FEW),
    "noise": lambda model, **own: q.simulate(
        model, [0.01], noise=np.zeros((2, 4, 4 if model.atom else 2)), **FEW, **own
    ),
    "steady light": partial(q.steady_light, delays=[0, 0.01], after=0, port={"weights": [1, 1]}, **FEW),
}


def assert_followed(message, call):
    """The first method in a message is the one that was refused."""
    advice, left_out = message.partition("; ")[2], re.search(r"without the observables \[(.*)\]", message)
    for written in re.findall(rf"\b(?:{'|'.join(METHODS)})\([^)]*\)", advice):
        fewer = {"observables": ["population"]} if left_out else {}
        assert call(method=eval(f"q.{written}"), **fewer) is not None


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_a_named_method_takes_the_call(model, call, monkeypatch):
    monkeypatch.setattr("qsdmps.studies.light_search.Search.timing", lambda search, given: given)  # no scouts
    refusals = {}
    for method in SUGGESTIONS:
        try:
            call(model, method=method)
        except ValueError as refusal:
            refusals[str(refusal).partition("; ")[2]] = str(refusal)
    assert refusals
    for message in refusals.values():
        assert "amplitude_" not in message
        assert_followed(message, partial(call, model))


def test_solve_names_the_method_that_can_start_from_a_mixture():
    start = [np.eye(2)] * 2
    with pytest.raises(ValueError, match=r"use MasterEquation\(\)") as refusal:
        q.solve(model := q.Waveguide(2, phases=q.Uniform(1)), [0.1], initial=start)
    assert_followed(str(refusal.value), partial(CALLS["usual"], model, initial=start))


def test_steady_light_advises_nothing_that_it_would_refuse():
    with pytest.raises(ValueError, match="use fewer delays") as refusal:
        q.steady_light(MODELS["pumped"], np.linspace(0, 1, 1001), after=1, method=q.MPS(), trajectories=10**9)
    assert "keep_samples" not in str(refusal.value) and "amplitude" not in str(refusal.value)
