"""Stores of format 3 keep their meaning, also where the same call now means something else."""

import shutil
from pathlib import Path

import pytest
import qutip
import xarray as xr

import qsdmps as q

OLD = Path(__file__).parents[1] / "formats" / "v3" / "conventions"
PAIR = [[0, 0, 0], [0.3, 0, 0.1]]
LOCAL = {"detunings": 3, "loss": 0.5, "pump": 0.2, "dephasing": 0.3}
LAMBDA = q.Waveguide(2, spacing=1, atom=q.atoms.lambda_system((2, 1)), drive=1)

# For each store: the model that stands in its call today, the other arguments, and whether the call means the same.
CALLS = {
    "zeeman": (
        q.FreeSpace(PAIR, atom=q.atoms.zeeman(0.5, 0.5), dipole=(1, 1j, 0), drive=1, **LOCAL),
        {"initial": "Aa"},
        False,
    ),
    "longitudinal": (q.FreeSpace(PAIR, drive=1), {"initial": "g"}, False),
    "pulse-area": (q.FreeSpace(PAIR), {"initial": q.after_pulse(1)}, False),
    "spin": (q.FreeSpace(PAIR), {"initial": [[1, 1], [1, 1]], "observables": ["spin"]}, False),
    "transverse": (q.FreeSpace(PAIR, dipole=(1, 0, 0), drive=1, drive_direction=(0, 0, 1)), {"initial": "g"}, True),
    "lambda": (LAMBDA.replace(detunings=1), {}, True),
    "lossy-lambda": (LAMBDA.replace(loss=1), {}, False),
    "v": (LAMBDA.replace(atom=q.atoms.v_system(interfere=True), detunings=1), {}, False),
    "transmon": (LAMBDA.replace(atom=q.atoms.transmon(anharmonicity=-3)), {}, False),
    "lone-term": (q.Waveguide(1), {}, False),
}


def run(model, **keywords):
    return q.simulate(model, [1], seed=1, **{"method": q.MasterEquation(), "observables": ["population"]} | keywords)


@pytest.mark.parametrize("name", CALLS)
def test_the_model_of_an_old_store_gives_its_numbers_again(name, tmp_path):
    old, keywords = q.load(OLD / name), CALLS[name][1]
    run(old.model, **keywords).save(tmp_path / "again.h5")
    xr.testing.assert_allclose(run(q.load(tmp_path / "again.h5").model, **keywords).mean, old.mean, rtol=1e-6)
    xr.testing.assert_equal(
        run(old.model, store=shutil.copytree(OLD / name, tmp_path / name), **keywords).mean, old.mean
    )


@pytest.mark.parametrize("name", CALLS)
def test_the_same_call_goes_on_with_an_old_store_only_if_it_means_the_same(name, tmp_path):
    (model, keywords, is_same), store = CALLS[name], shutil.copytree(OLD / name, tmp_path / name)
    old = q.load(store)
    assert (model == old.model) == is_same
    if is_same:
        xr.testing.assert_equal(run(model, store=store, **keywords).mean, old.mean)
    else:
        with pytest.raises(ValueError, match="holds a different run"):
            run(model, store=store, **keywords)


def test_an_old_file_is_read_as_its_store_is():
    assert q.load(OLD / "longitudinal.h5").model == q.load(OLD / "longitudinal").model


def test_an_operator_that_went_by_site_is_not_mixed_with_one_that_goes_by_atom(tmp_path):
    model, store = q.Waveguide(3, phases=[2, 0, 1]), shutil.copytree(OLD / "operator", tmp_path / "store")
    on = [{"own": qutip.expand_operator(qutip.basis(2, 0).proj(), [2] * 3, atom)} for atom in range(2)]
    with pytest.raises(ValueError, match="another function"):
        run(model, initial="egg", observables=on[0], store=store)
    xr.testing.assert_allclose(run(model, initial="egg", observables=on[1]).mean, q.load(store).mean)


def test_counts_without_the_drive_are_not_mixed_with_those_that_have_it(tmp_path):
    old, keywords = q.load(OLD / "counts"), {"method": q.Jumps(), "observables": ["counts", "final_state"]}
    with pytest.raises(ValueError, match="'counts' has another definition"):
        run(old.model, trajectories=4, store=shutil.copytree(OLD / "counts", tmp_path / "store"), **keywords)
    with pytest.raises(ValueError, match="'counts' has another definition"):
        q.merge(old, run(old.model, trajectories=range(2, 4), **keywords))
    with pytest.raises(ValueError, match="leaves out the drive"):
        q.simulate(old.model, [2], initial=old, **keywords)
