"""Studies whose stores are grown by several processes at once, and stores that version 0.2 has mixed up that way."""

import json
import os
import shutil
import warnings

import numpy as np
import pytest
import xarray as xr

import qsdmps as q
from qsdmps import disk
from qsdmps.cli import main
from qsdmps.run import compute, store
from qsdmps.run.dump import dump
from qsdmps.studies.scan import Scan

MODEL, SMALL = q.Waveguide(2, phases=q.Uniform(6)), {"trajectories": 4, "seed": 1, "workers": 1}
KEYWORDS = SMALL | {"method": q.QSDMF(), "observables": ["decay_rate"]}
LEVELS = {"bond_dims": [1, 2], "target": {"decay_rate": 100}, "method": q.MPS()}


def scan(folder, over, model=MODEL, **keywords):
    return q.scan(model, [0, 0.1], over=over, store=folder, **KEYWORDS | keywords)


def sized(size):
    return MODEL.replace(n=size)


def atoms(study):
    """Excited atoms start to decay at about the rate n, so this shows which run stands at each point."""
    return study.mean["decay_rate"].sel(time=0).fillna(0).round().values.tolist()


@pytest.fixture
def computed(monkeypatch):
    """The number of atoms of each trajectory that is computed."""
    sizes, original = [], compute.compute

    def counting(method, batch):
        sizes.extend([batch.problem.model.n] * len(batch.trajectories))
        return original(method, batch)

    monkeypatch.setattr(compute, "compute", counting)
    return sizes


def interleaved(monkeypatch, first, others, before):
    """Call `first`. Each time it is about to write a path that ends in `before`, one of `others` overtakes it."""
    write, waiting, inside = disk.write, list(others), []

    def overtaken(path, *arguments, **keywords):
        if waiting and not inside and f"{path.parent.name}/{path.name}".endswith(before):
            inside.append(waiting.pop(0))
            inside[0]()
            inside.clear()
        write(path, *arguments, **keywords)

    monkeypatch.setattr(disk, "write", overtaken)
    found = first()
    assert not waiting
    return found


@pytest.mark.parametrize(
    ("begun", "before", "keywords"),
    [
        (False, "s/run.json", {}),
        (False, "point-0/run.json", {"seed": None}),
        (False, "point-1/run.json", {}),
        (True, "plan-1.json", {}),
        (True, "point-1/point.json", {}),
        (False, "s/run.json", LEVELS | {"seed": None}),
        (True, "plan-1.json", LEVELS),
    ],
)
def test_two_calls_grow_one_scan_at_once(tmp_path, monkeypatch, begun, before, keywords):
    def call(*sizes):
        return lambda: scan(tmp_path / "s", {"n": sizes}, **keywords)

    if begun:
        call(2)()
    assert atoms(interleaved(monkeypatch, call(2, 3), [call(4, 2)], before)) == [2, 3]
    whole = q.load(tmp_path / "s")
    xr.testing.assert_identical(whole.mean, scan(None, {"n": [2, 3, 4]}, **keywords | {"seed": whole.seed}).mean)


def test_jobs_need_neither_a_common_point_nor_a_whole_grid(tmp_path, monkeypatch, computed):
    def call(n, loss):
        return lambda: scan(tmp_path, {"n": [n], "gamma": [loss]})

    call(2, 1)()
    interleaved(monkeypatch, call(3, 1), [call(2, 2), call(4, 2)], ("plan-1.json", "plan-2.json"))
    assert main(["run", "--store", str(tmp_path)]) == 0
    q.load(tmp_path).save(tmp_path / "saved.h5")
    assert atoms(q.load(tmp_path / "saved.h5")) == [[2, 4], [3, 0], [0, 8]] and len(computed) == 16
    with pytest.raises(ValueError, match=r"different run.*model\.loss"):
        scan(tmp_path, {"n": [5], "gamma": [1]}, MODEL.replace(loss=1))
    assert atoms(q.load(tmp_path)) == [[2, 4], [3, 0], [0, 8]]


def test_of_two_different_studies_that_start_at_once_one_leaves_no_run(tmp_path, monkeypatch):
    with pytest.raises(ValueError, match=r"different run.*model\.gamma"):
        others = [lambda: scan(tmp_path, {"n": [2, 3]}, MODEL.replace(gamma=2))]
        interleaved(monkeypatch, lambda: scan(tmp_path, {"n": [2]}), others, "point-0/run.json")
    assert atoms(q.load(tmp_path)) == [4, 6]


def test_two_calls_grow_one_convergence_study_at_once(tmp_path, monkeypatch):
    def call(*dts):
        return lambda: q.convergence(MODEL, [0.06], dts=dts, store=tmp_path, **KEYWORDS)

    call(0.02, 0.01)()
    found = interleaved(monkeypatch, call(0.01, 0.003), [call(0.01, 0.1 * 0.03, 0.001)], "plan-1.json")
    assert list(found.results) == [0.01, 0.003] and len(list(tmp_path.glob("dt=*"))) == 4
    assert list(q.load(tmp_path).results) == pytest.approx([0.02, 0.01, 0.003, 0.001])


def test_only_one_process_creates_a_file_where_there_are_no_hard_links(tmp_path, monkeypatch):
    def refuse(*paths):
        raise PermissionError

    def finish_the_other_process(seconds):
        (tmp_path / "plan").write_text("first")
        lock.unlink()

    (lock := tmp_path / ".plan.lock.partial").touch()
    monkeypatch.setattr(os, "link", refuse)
    monkeypatch.setattr(disk.time, "sleep", finish_the_other_process)
    with pytest.raises(FileExistsError):
        disk.write(tmp_path / "plan", b"second", overwrite=False)
    disk.write(tmp_path / "next", b"next", overwrite=False)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"plan": "first", "next": "next"}


def old_store(folder, key, plans, held, model=MODEL, **keywords):
    """A store as version 0.2 wrote it. Each plan maps values to folders' numbers, and `held` says what those hold."""
    folder.mkdir(exist_ok=True)
    made = {}
    for value in {*held, *(value for plan in plans for value in plan)}:
        made[value] = scan(None, {key: [value]}, model, **keywords)
    for number, value in enumerate(held):
        for name, run in made[value]._runs.items():
            dump(run, folder / name.replace("point-0", f"point-{number}"))
    for number, plan in enumerate(plans):
        names, own = [f"point-{k}" for k in plan.values()], [made[value]._plan for value in plan]
        runs = [run.replace("point-0", name) for name, part in zip(names, own, strict=True) for run in part["runs"]]
        levels = {entry: [part[entry][0] for part in own] for entry in ("bond_dims", "points") if keywords}
        settings = {"seed": 1, "over": {key: list(plan)}, "names": names, "runs": runs} | levels
        if number:
            (folder / f"plan-{number}.json").write_text(json.dumps(settings))
        else:
            store.claim(folder, "scan", settings)


ONE_NAME_TWICE = [{2: 0, 3: 1}, {2: 0, 3: 1, 4: 1}]
PLAN_OVERWRITTEN = [{2: 0}, {2: 0, 3: 1, 5: 2}, {2: 0, 4: 1}]


@pytest.mark.parametrize(
    ("key", "plans", "held", "shown", "keywords"),
    [
        ("n", ONE_NAME_TWICE, [2, 3], [2, 3, 0], {}),
        ("n", ONE_NAME_TWICE, [2, 4], [2, 0, 4], LEVELS),
        ("n", PLAN_OVERWRITTEN, [2, 3, 5], [2, 3, 0, 5], {}),
        ("n", [{2: 0, 3: 1, 4: 2}], [2, 4], [2, 0, 4], {}),
        ("size", ONE_NAME_TWICE, [2, 4], [2, 0, 0], {}),
        ("gamma", [{1: 0, 2: 1, 3: 2}], [1, 3, 2], [2, 0, 0], {}),
    ],
)
def test_a_mixed_up_store_shows_no_wrong_point_and_is_mended(tmp_path, computed, key, plans, held, shown, keywords):
    model, values = sized if key == "size" else MODEL, sorted({value for plan in plans for value in plan})
    old_store(tmp_path, key, plans, held, model, **keywords)
    with pytest.warns(RuntimeWarning, match="do not match its plan"):
        assert atoms(q.load(tmp_path)) == shown
    computed.clear()
    for value in values:
        scan(tmp_path, {key: [value]}, model, **keywords)
    assert set(computed) == {*values} - {*held}
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        xr.testing.assert_identical(q.load(tmp_path).mean, scan(None, {key: values}, model, **keywords).mean)


def test_a_call_mends_points_that_it_has_not_asked_for(tmp_path):
    old_store(tmp_path, "size", [{2: 0, 3: 1, 4: 2}], [2, 4, 3], sized)
    scan(tmp_path, {"size": [2]}, sized)
    assert atoms(q.load(tmp_path)) == [2, 3, 4]


def test_a_mixed_up_store_resumes_and_so_does_its_saved_scan(tmp_path):
    old_store(tmp_path, "n", ONE_NAME_TWICE, [2, 4])
    runs = {name: q.load(tmp_path / name) for name in ("point-0", "point-1")}
    Scan(store.read_manifest(tmp_path)["settings"], runs).save(tmp_path / "saved.h5")
    with pytest.warns(RuntimeWarning, match="one run under two labels"):
        assert atoms(q.load(tmp_path / "saved.h5")) == [2, 0, 4]
    assert main(["run", "--store", str(tmp_path), "--trajectories", "6"]) == 0
    assert q.load(tmp_path / "point-1").trajectories == 6


def test_a_run_in_two_folders_keeps_all_trajectories_and_sub_folders(tmp_path, computed):
    old_store(tmp_path, "n", [{2: 0, 3: 1, 4: 2}], [2, 4, 4])
    for folder, indices in {"point-1": range(4, 8), "point-1/twins": range(2), "point-2/twins": range(2, 3)}.items():
        q.simulate(sized(4), [0, 0.1], store=tmp_path / folder, **KEYWORDS | {"trajectories": indices})
    shutil.copytree(tmp_path / "point-1/twins", tmp_path / "point-1/others")
    with pytest.warns(RuntimeWarning, match="nothing is known to belong to n = 3"):
        assert q.load(tmp_path).result(n=4).trajectories == 8
    computed.clear()
    assert scan(tmp_path, {"n": [4]}, trajectories=8).result(n=4).trajectories == 8 and not computed
    assert [q.load(tmp_path / "point-2" / name).trajectories for name in ("twins", "others")] == [3, 2]


@pytest.mark.parametrize(
    ("key", "model", "shown"),
    [("n", lambda n: sized(n * n), [1, 4, 16]), ("gamma", lambda gamma: sized(gamma), [1, 2, 4])],
)
def test_a_function_may_take_a_model_keyword_for_something_else(tmp_path, key, model, shown):
    old_store(tmp_path, key, [{1: 0, 2: 1, 4: 2}], [1, 2, 4], model)
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        assert atoms(q.load(tmp_path)) == shown


def test_another_function_is_not_taken_for_a_mixed_up_store(tmp_path):
    old_store(tmp_path, "size", [{2: 0, 3: 1, 4: 2}], [2, 3, 4], sized)
    with pytest.raises(ValueError, match=r"different run.*model\.n"):
        scan(tmp_path, {"size": [3]}, lambda size: sized(size - 1))
    assert atoms(q.load(tmp_path)) == [2, 3, 4]


def test_a_folder_that_was_replaced_is_not_shown(tmp_path):
    scan(tmp_path, {"n": [2, 3]})
    shutil.rmtree(tmp_path / "point-1")
    q.simulate(sized(5), [0, 0.1], store=tmp_path / "point-1", **KEYWORDS)
    with pytest.warns(RuntimeWarning, match="point-1 is left out"):
        assert atoms(q.load(tmp_path)) == [2, 0]


def test_values_that_differ_by_rounding_are_one_point(tmp_path, computed):
    steps = np.arange(-0.1, 0.35, 0.1) + 0.2 - 0.2 + 3e-17
    assert steps[1] != 0 and steps[4] != 0.3
    scan(tmp_path, {"chirality": steps})
    again = scan(tmp_path, {"chirality": [0, 0.3]})
    whole = q.load(tmp_path)
    assert len(computed) == 20 and whole.mean.sizes["chirality"] == 5
    for value in (0, 0.3):
        xr.testing.assert_identical(whole.result(chirality=value).mean, again.result(chirality=value).mean)
    with pytest.raises(ValueError, match="one finished point"):
        whole.result(chirality=0.3001)


def test_a_fit_finds_a_value_up_to_rounding():
    study = q.scan(q.Waveguide(2), q.theory.burst_times, over={"n": [6, 8, 10], "gamma": [0.1 + 0.2]}, method=q.Dicke())
    assert study.fit(gamma=0.3).r0 == study.fit(gamma=0.1 + 0.2).r0


def test_two_stored_points_that_differ_by_rounding_become_one(tmp_path):
    old_store(tmp_path, "gamma", [{0.3: 0}, {0.3: 0, 0.1 + 0.2: 1}], [0.3, 0.1 + 0.2])
    q.simulate(MODEL.replace(gamma=0.3), [0, 0.1], store=tmp_path / "point-0", **KEYWORDS | {"trajectories": 6})
    found = q.load(tmp_path)
    assert found.mean["gamma"].values.tolist() == [0.3] and found.result(gamma=0.3).trajectories == 6


def test_values_that_are_meant_to_differ_stay_apart(tmp_path):
    assert atoms(scan(tmp_path, {"f": [4e14, 4e14 + 1]}, lambda f: sized(int(f - 4e14) + 2))) == [2, 3]
    assert scan(tmp_path / "tiny", {"gamma": [0, 1e-20, 1]}).result(gamma=1e-20).model.gamma == 1e-20
    with pytest.warns(UserWarning, match="differ only by rounding"):
        assert atoms(scan(tmp_path / "twice", {"gamma": [3, 3 + 4e-16]})) == [6, 6]
