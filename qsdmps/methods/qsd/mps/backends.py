"""The array libraries in which the quimb engine computes."""

import importlib.util
import os
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache, lru_cache, wraps
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from qsdmps import checks

Array = Any
"""An array of the backend."""

_Value = TypeVar("_Value")
_INSTALLING = {
    "cupy": "run `pip install cupy-cuda12x` or `pip install cupy-cuda13x`, whichever fits your version of CUDA",
    "jax": 'run `pip install jax`, or `pip install "jax[cuda12]"` for a graphics card',
    "torch": "install the build of PyTorch that fits your processor or graphics card",
}


def require_well_formed(backend: Any) -> None:
    if not (isinstance(backend, str) and re.fullmatch(r"[a-z]\w*(:[\w:]+)?", backend)):
        raise ValueError(f'backend must be a name such as "jax" or "torch:cuda", got {checks.brief(backend)}')
    if ":" in backend and backend.partition(":")[0] not in ("torch", "jax"):
        raise ValueError(f"only the backends torch and jax take a device, got {backend!r}")


def require_installed(backend: str) -> None:
    if importlib.util.find_spec(library := backend.partition(":")[0]) is None:
        advice = _INSTALLING.get(library, f"choose one of numpy, {', '.join(_INSTALLING)}")
        raise ImportError(f"the backend {library!r} is not installed. Leave backend out, or {advice}")


def is_on_gpu(backend: str) -> bool:
    """Whether it computes on a graphics card or another accelerator, which all processes of a machine share."""
    library, _, device = backend.partition(":")
    if device:
        return not device.startswith("cpu")
    if library == "jax":
        return _imported(library).default_backend() != "cpu"
    if library == "torch":
        return _imported(library).empty(0).device.type != "cpu"
    return library in ("cupy", "mlx", "tensorflow")


def _imported(library: str) -> Any:
    if library == "jax":  # each process would otherwise take three quarters of a graphics card as it starts
        os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    return importlib.import_module(library)


@dataclass(frozen=True)
class Backend:
    """A library by its name in autoray, with a device after a colon if need be. `scalar` is the real type."""

    name: str
    scalar: type

    def computing(self, steps: Iterator[_Value]) -> Iterator[_Value]:
        """Take the steps on one thread and in full precision. Between them, the library has its user's settings."""
        library = _imported(self.name.partition(":")[0])
        pools = ThreadpoolController()  # only now does it find the threads that the library has brought
        while True:
            with pools.limit(limits=1), self._settings(library):
                if (step := next(steps, None)) is None:
                    return
            yield step

    @contextmanager
    def _settings(self, library: Any) -> Iterator[None]:
        """On a graphics card, a product of matrices in single precision keeps only 10 bits unless it is "highest"."""
        with ExitStack() as stack:
            if library.__name__ == "jax":
                owner = library if hasattr(library, "enable_x64") else _imported("jax.experimental")  # before JAX 0.8
                stack.enter_context(owner.enable_x64(self.scalar is np.float64))
                stack.enter_context(library.default_matmul_precision("highest"))
            elif library.__name__ == "torch":
                stack.callback(library.set_num_threads, library.get_num_threads())
                library.set_num_threads(1)
                stack.enter_context(_torch_in_full_precision(library))
            yield

    def put(self, values: np.ndarray) -> Array:
        """Those numbers as a complex array of the library. Call it only within `computing`."""
        return self.place(np.array(values, np.result_type(self.scalar, 1j)))

    def place(self, values: np.ndarray) -> Array:
        """Like `put`, but indices and masks keep their type."""
        from autoray import do

        library, _, device = self.name.partition(":")
        if library != "jax":
            return do("asarray", values, like=library, **({"device": device} if device else {}))
        jax, (platform, _, number) = _imported(library), device.partition(":")
        return jax.device_put(values, jax.devices(platform or None)[int(number or 0)])


@contextmanager
def _torch_in_full_precision(torch: Any) -> Iterator[None]:
    """The switch has the name `fp32_precision` from PyTorch 2.9 on."""
    products = torch.backends.cuda.matmul
    name, full = ("fp32_precision", "ieee") if hasattr(products, "fp32_precision") else ("allow_tf32", False)
    before = getattr(products, name)
    setattr(products, name, full)
    try:
        yield
    finally:
        setattr(products, name, before)


def fused(function: Callable[..., _Value]) -> Callable[..., _Value]:
    """Let JAX compile a function of arrays as a whole. It would otherwise compile and start each operation apart.

    The first argument is an array. Keywords are constants, and each new value of one is compiled anew.
    """

    @cache
    def compiled(*keywords: str) -> Callable[..., _Value]:
        return _imported("jax").jit(function, static_argnames=keywords)

    @wraps(function)
    def call(*arguments: Any, **constants: Any) -> _Value:
        from autoray import infer_backend

        return (compiled(*constants) if infer_backend(arguments[0]) == "jax" else function)(*arguments, **constants)

    return call


def contract(equation: str, *arrays: Array) -> Array:
    """As `einsum`, but by matrix products. Those are planned once for each equation and set of shapes."""
    return _expression(equation, *(tuple(array.shape) for array in arrays))(*arrays)


@lru_cache(4096)
def _expression(equation: str, *shapes: tuple[int, ...]) -> Callable[..., Any]:
    import cotengra

    return cotengra.einsum_expression(equation, *shapes, optimize="optimal")
