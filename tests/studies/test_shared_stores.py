"""Studies whose stores are grown by several processes at once, and stores of format 2 that were mixed up that way."""

import json
import os
import warnings

import numpy as np
import pytest
import xarray as xr

import qsdmps as q
from qsdmps import disk
from qsdmps.cli import main
from qsdmps.run import compute, store
from qsdmps.run.dump import dump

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
        (True, "point-1/run.json", {}),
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
    """Write a scan's store of format 2. Each plan maps values to folders' numbers, and `held` says what those hold."""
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
            (folder / "run.json").write_text(json.dumps(store.claim(folder, "scan", settings) | {"format_version": 2}))


ONE_NAME_TWICE = [{2: 0, 3: 1}, {2: 0, 3: 1, 4: 1}]
PLAN_OVERWRITTEN = [{2: 0}, {2: 0, 3: 1, 5: 2}, {2: 0, 4: 1}]


@pytest.mark.parametrize(
    ("key", "plans", "held", "shown", "left_out", "keywords"),
    [
        ("n", ONE_NAME_TWICE, [2, 3], [2, 3, 0], None, {}),
        ("n", ONE_NAME_TWICE, [2, 4], [2, 0, 4], None, LEVELS),
        ("n", PLAN_OVERWRITTEN, [2, 3, 5], [2, 3, 0, 5], None, {}),
        ("n", [{2: 0, 3: 1, 4: 2}], [2, 4], [2, 0, 0], "point-1", {}),
        ("size", ONE_NAME_TWICE, [2, 4], [2, 0, 0], "point-1", {}),
        ("gamma", [{1: 0, 2: 1, 3: 2}], [1, 3, 2], [2, 0, 0], "point-1; point-2", {}),
    ],
)
def test_a_mixed_up_store_shows_no_wrong_point(tmp_path, recwarn, key, plans, held, shown, left_out, keywords):
    old_store(tmp_path, key, plans, held, sized if key == "size" else MODEL, **keywords)
    recwarn.clear()
    assert atoms(q.load(tmp_path)) == shown
    assert [f"leaves out the runs {left_out}." in str(each.message) for each in recwarn] == [True] * bool(left_out)
    with pytest.raises(ValueError, match=r"has the format 2.*qsdmps\.merge"):
        scan(tmp_path, {key: [2]})


def test_the_label_that_a_later_release_gave_a_folder_settles_its_point(tmp_path):
    old_store(tmp_path, "size", ONE_NAME_TWICE, [2, 4], sized)
    (tmp_path / "point-1" / "point.json").write_text('{"size": 4}')
    assert atoms(q.load(tmp_path)) == [2, 0, 4]


@pytest.mark.parametrize(
    ("key", "model", "shown"),
    [("n", lambda n: sized(n * n), [1, 4, 16]), ("gamma", lambda gamma: sized(gamma), [1, 2, 4])],
)
def test_a_function_may_take_a_model_keyword_for_something_else(tmp_path, key, model, shown):
    old_store(tmp_path, key, [{1: 0, 2: 1, 4: 2}], [1, 2, 4], model)
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        assert atoms(q.load(tmp_path)) == shown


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


def test_values_that_are_meant_to_differ_stay_apart(tmp_path):
    assert atoms(scan(tmp_path, {"f": [4e14, 4e14 + 1]}, lambda f: sized(int(f - 4e14) + 2))) == [2, 3]
    assert scan(tmp_path / "tiny", {"gamma": [0, 1e-20, 1]}).result(gamma=1e-20).model.gamma == 1e-20
    with pytest.warns(UserWarning, match="differ only by rounding"):
        assert atoms(scan(tmp_path / "twice", {"gamma": [3, 3 + 4e-16]})) == [6, 6]
