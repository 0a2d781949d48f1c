"""The cache of machine code: whatever happens to its files, a kernel computes the right thing."""

import functools
import os
import sys

import numba
import numpy as np
import pytest
from numba.core import compiler, cpu

from qsdmps.compiled import cache, jit, lanes, pipeline
from qsdmps.compiled.blocks import SET
from qsdmps.compiled.cache import KernelCache
from qsdmps.compiled.products import multiply

LAYOUTS = [lanes.Layout(np.float64, 2), lanes.Layout(np.float64, 4), lanes.Layout(np.float32, 4)]


def double(values):
    for j in range(len(values)):
        values[j] = 2 * values[j]


def started(folder):
    """The kernel as a new process would have it."""
    kernel = numba.njit(double)
    kernel._cache = KernelCache(double, folder)
    return kernel


def assert_doubles(kernel, layout):
    given = np.arange(3.0 * layout.lanes).reshape(-1, 3)
    kernel(packed := lanes.pack(given, layout))
    assert np.array_equal(lanes.unpack(packed), 2 * given)


def test_each_variant_has_its_own_file_and_takes_no_other(tmp_path):
    for layout in LAYOUTS:
        assert_doubles(started(tmp_path), layout)
    paths, again = sorted(tmp_path.iterdir()), started(tmp_path)
    for layout in LAYOUTS:
        assert_doubles(again, layout)
    assert len(paths) == len(again.stats.cache_hits) == 3

    contents, swapped = [path.read_bytes() for path in paths], started(tmp_path)
    for path, content in zip(paths, [*contents[1:], contents[0]], strict=True):
        path.write_bytes(content)
    for layout in LAYOUTS:
        assert_doubles(swapped, layout)
    assert not swapped.stats.cache_hits


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:-1] + bytes([b[-1] ^ 1])])
def test_a_damaged_file_means_compiling_again(tmp_path, damage):
    assert_doubles(started(tmp_path), LAYOUTS[0])
    (path,) = tmp_path.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    for hits in (0, 1):
        assert_doubles(kernel := started(tmp_path), LAYOUTS[0])
        assert len(kernel.stats.cache_hits) == hits


def test_an_edit_outdates_just_the_kernels_that_could_call_it(monkeypatch):
    def digests(edited):
        monkeypatch.setattr(cache, "_source", lambda module: source(module) + b"#" * (module == edited))
        return [cache.sources_digest.__wrapped__(f"qsdmps.{name}") for name in ("noise", "methods.qsd.mps.tdvp")]

    source = cache._source
    for edited, changes in {"compiled.blocks": [0, 1], "methods.qsd.one_site": [0, 1], "compiled.jit": [1, 1]}.items():
        assert np.not_equal(digests(None), digests(f"qsdmps.{edited}")).tolist() == changes


def test_a_full_disk_means_no_cache(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert_doubles(started(tmp_path), LAYOUTS[0])
    assert not list(tmp_path.iterdir())


@pytest.fixture
def new_start(tmp_path, monkeypatch):
    """Makes `double` a kernel of the package, in a process that has not looked at Numba or its cache yet."""
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(double, "__module__", "qsdmps.compiled.lanes")
    for name in ("obstacle", "_report_failure"):
        monkeypatch.setattr(cache, name, functools.cache(getattr(cache, name).__wrapped__))


@pytest.mark.parametrize("hook", ["_rebuild", "_reduce"])
def test_without_numbas_hooks_a_kernel_compiles_and_says_so(tmp_path, new_start, monkeypatch, capsys, hook):
    monkeypatch.delattr(compiler.CompileResult, hook)
    with jit.announcing():
        assert_doubles(jit.kernel(double), LAYOUTS[0])
    assert (
        f"on every start, as Numba {numba.__version__} lacks compiler.CompileResult.{hook}" in capsys.readouterr().err
    )
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("hook", ["_rebuild", "_reduce"])
def test_a_hook_that_has_changed_is_reported_once(new_start, monkeypatch, capsys, hook):
    monkeypatch.setattr(compiler.CompileResult, hook, lambda: None)
    for _ in range(2):
        assert_doubles(jit.kernel(double), LAYOUTS[0])
    assert capsys.readouterr().err.count("the cache does not work") == 1


def test_todays_numba_has_the_cache_and_all_options(monkeypatch):
    assert cache.obstacle() is None and isinstance(jit.kernel(double)._cache, KernelCache)
    assert jit.inline(double).targetoptions.keys() >= {"_nrt", "no_cfunc_wrapper", "no_cpython_wrapper", "forceinline"}
    monkeypatch.delattr(next(kind for kind in cpu.CPUTargetOptions.__mro__ if "_nrt" in vars(kind)), "_nrt")
    assert jit._known(_nrt=False, forceinline=True) == {"forceinline": True}


def test_without_numbas_hooks_for_optimising_its_own_way_is_taken(monkeypatch):
    assert pipeline.options("kernel")
    monkeypatch.setattr(pipeline, "_HOOKS", ("_gone",))
    assert not pipeline.options("kernel")


def squared(out, a):
    multiply(out, a[0], a, SET)


def test_a_stored_kernel_finds_the_shared_functions_that_it_calls(tmp_path, monkeypatch):
    given = np.random.default_rng(0).normal(size=(lanes.width(), 1, 3, 3)) + 0j
    for hits in (0, 1):
        monkeypatch.setattr(cache, "_LINKED", {})
        kernel = jit.kernel(squared)
        kernel._cache = KernelCache(squared, tmp_path)
        kernel(out := lanes.zeros((1, 3, 3)), lanes.pack(given))
        assert np.allclose(lanes.unpack(out), given @ given)
        assert len(kernel.stats.cache_hits) == hits and [own for own, _ in cache._LINKED.values()] == [multiply]


@jit.shared
def refuse_zero(values):
    if values[0] == 0:
        raise ValueError("zero")


def test_an_error_in_a_shared_function_reaches_the_caller():
    kernel = numba.njit(lambda values: refuse_zero(values))
    kernel(np.ones(1))
    with pytest.raises(ValueError, match="zero"):
        kernel(np.zeros(1))


def test_a_flipped_view_is_right_with_reference_counts_too():
    @numba.njit
    def flip(stack):
        return lanes.flipped(stack)

    given = np.arange(12.0).reshape(2, 2, 3).copy()
    before = sys.getrefcount(given)
    assert np.array_equal(flip(given[:, :, ::2]), given[:, :, ::2].transpose(0, 2, 1))
    assert sys.getrefcount(given) == before
