"""What must hold for each method alike."""

import pickle

import numpy as np
import pytest
import xarray as xr

import qsdmps as q
from qsdmps.cli import main
from qsdmps.methods.catalog import SUGGESTIONS
from qsdmps.run import compute, workers

METHODS = [method for method in (*SUGGESTIONS, q.QSDMF(), q.Cumulants(3)) if getattr(method, "engine", "") != "quimb"]
pytestmark = pytest.mark.parametrize("method", METHODS, ids=repr)


def test_a_pulse_leaves_each_atom_with_the_phase_of_the_light(method):
    model = (
        q.Waveguide(3, spacing=np.pi)
        if method == q.Dicke()
        else q.Waveguide(3, phases=q.Uniform(5), couplings=q.Uniform(1, center=1))
    )
    run = q.simulate(
        model, [0], method=method, initial=q.after_pulse(2), observables=["bloch"], trajectories=200, seed=1, workers=1
    )
    drawn = [model.draw(1, k) for k in range(run.trajectories)]
    angle, xi = 2 * np.array([d.couplings for d in drawn]), np.array([d.positions for d in drawn])
    error = run.samples["bloch"].values[:, 0] - np.stack(
        [np.sin(angle) * np.sin(xi), np.sin(angle) * np.cos(xi), -np.cos(angle)], axis=-1
    )
    assert abs(error.mean(axis=0)).max() < (4 / np.sqrt(200) if "DTWA" in repr(method) else 1e-8)


class Packing(workers.Workers):
    def __init__(self, count):
        super().__init__()

    def submit(self, method, batch, latest_start):
        return super().submit(*pickle.loads(compute.pack(method, batch)), latest_start)


def test_the_command_line_scan_store_and_workers_agree(method, tmp_path, monkeypatch):
    """One method gets real processes. The others are packed in the same way, and stay in this one."""
    if method != q.DTWA():
        monkeypatch.setattr(workers, "LocalWorkers", Packing)
    name = f"{type(method).__name__}:{getattr(method, 'order', getattr(method, 'bond_dim', None)) or ''}"
    theta = 0 if method == q.Dicke() else 2
    line = f"scan --over n=2,3 --theta {theta} --method {name} --points 3 --trajectories 10 --seed 1 --workers 2"
    assert main([*line.split(), "--store", str(tmp_path)]) == 0
    plain = q.simulate(
        q.Waveguide(3, phases=q.Uniform(theta)), [0, 0.5, 1], method=method, trajectories=10, seed=1, workers=1
    )
    xr.testing.assert_identical(q.load(tmp_path).result(n=3).samples, plain.samples)
