"""Summaries, figures and analyses of models with cavities, a source or travel times."""

import numpy as np
import pytest

import qsdmps as q

TIMES = np.linspace(0, 1, 6)
FEW = {"trajectories": 4, "seed": 1}
MODEL = q.Ensemble(2, cavities=[q.Cavity(1, 3), q.Cavity(0.4)])
WITH_MODES = {"cavities": q.Cavity(1, 1), "source": q.Fock(1, q.Pulse([0, 1], [1, 1])), "travel_times": [0, 0.1, 0.2]}


def labels(figure):
    return [panel.get_ylabel() for panel in figure.axes]


def test_a_run_shows_a_curve_for_each_cavity_and_no_light_that_cannot_be():
    result = q.simulate(MODEL, TIMES, method=q.DTWA(), **FEW)
    assert "photons[0]" in repr(result) and "photons[1]" in result._repr_html_()
    assert labels(figure := result.plot()) == ["decay rate", "population", "photons", "rate cavity0"]
    assert len(figure.axes[2].lines) == 2 and figure.axes[2].get_xlabel() == "time"
    alone = q.simulate(q.Ensemble(2, drive=1), TIMES, method=q.Cumulants(2), time_unit="ns")
    assert "peak" not in repr(alone) and labels(figure := alone.plot()) == ["population"]
    assert figure.axes[0].get_xlabel() == "time [ns]"


@pytest.mark.parametrize(
    "study",
    [
        lambda **given: q.convergence(MODEL, TIMES, bond_dims=[2, 4], **FEW, **given),
        lambda **given: q.compare(MODEL, TIMES, methods=[q.DTWA(), q.Dense()], **FEW, **given),
        lambda **given: q.scan(MODEL, TIMES, over={"n": [1, 2]}, method=q.DTWA(), **FEW, **given),
        lambda **given: q.solve(MODEL, TIMES, tolerance=0.5, seed=1, **given),
    ],
    ids=["convergence", "compare", "scan", "solve"],
)
def test_a_study_shows_the_photons_of_each_cavity(study):
    assert labels(study(observables=["photons"]).plot())[:2] == ["photons in cavity 0", "photons in cavity 1"]


def test_a_scan_may_have_other_cavities_at_each_point():
    over = {"cavities": [MODEL.cavities, MODEL.cavities[0], ()]}
    scan = q.scan(q.Waveguide(2), TIMES, over=over, method=q.DTWA(), **FEW)
    assert scan.mean["photons"].notnull().sum().item() == 3 * len(TIMES)
    assert "photons" in repr(scan) and "photons in cavity 1" in labels(scan.plot())


@pytest.mark.parametrize("name", WITH_MODES)
@pytest.mark.parametrize("function", [q.theory.loose_bound, q.theory.initial_g2, q.theory.burst_times])
def test_the_theory_of_the_paper_refuses_other_modes(function, name):
    with pytest.raises(ValueError, match=f"a model with {name}"):
        function(q.Waveguide(3, **{name: WITH_MODES[name]}))


def test_what_needs_a_waveguide_refuses_an_ensemble():
    with pytest.raises(ValueError, match="for a Waveguide alone"):
        q.theory.overlap(q.Ensemble(2).draw(0))
    with pytest.raises(ValueError, match="keyword in over 'theta'"):
        q.scan(q.Ensemble(2), TIMES, over={"theta": [1]})


def test_delayed_light_is_not_read_from_bloch_vectors():
    result = q.simulate(
        q.Waveguide(3, travel_times=[0, 0, 0.2]), [0.1], method=q.MPS(4, dt=0.005), observables="bloch", **FEW
    )
    with pytest.raises(ValueError, match="with travel_times"):
        q.asymmetry(result)


def test_a_warning_names_the_parameter_for_the_levels():
    model, method = q.Ensemble(4, cavities=q.Cavity(1, 0.3)), q.Dense(0.02, mode_levels=2)
    with pytest.warns(q.AccuracyWarning, match=r"\(mode_levels=2\)\. Leave mode_levels out"):
        q.simulate(model, TIMES, method=method, observables="population", trajectories=8, seed=1, check=8)
