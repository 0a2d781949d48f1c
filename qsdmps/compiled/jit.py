"""How kernels are compiled."""

import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
from numba.core import event
from numba.extending import overload

from qsdmps.compiled import cache


def _known(**options: Any) -> dict[str, Any]:
    """Those of these undocumented options that Numba has. They only save time, so kernels are right without them."""
    target = getattr(numba.njit(lambda: None), "targetdescr", None)
    return {name: value for name, value in options.items() if hasattr(getattr(target, "options", None), name)}


_OPTIONS = {"nogil": True, "error_model": "numpy"} | _known(_nrt=False, no_cfunc_wrapper=True)
_HIDDEN, _INLINED = _known(no_cpython_wrapper=True), _known(forceinline=True)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It allocates nothing, so arrays need no reference counts."""
    compiled = numba.njit(function, **_OPTIONS)
    cache.attach(compiled)
    return compiled


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call."""
    return numba.njit(function, **_HIDDEN, **_OPTIONS)


def inline(function: Callable[..., Any]) -> Any:
    """A `helper` of a few operations, for inner loops."""
    return numba.njit(function, **_HIDDEN, **_INLINED, **_OPTIONS)


def view(function: Callable[..., Any]) -> Any:
    """A `helper` that returns a view of an argument. Without reference counts, Numba allows that only in place."""
    return numba.njit(function, inline="always")


class _Announcer(event.Listener):
    """It also pauses the collection of garbage, which would take a tenth of the time of compiling."""

    announced = was_collecting = False
    depth = 0

    def on_start(self, started: Any) -> None:
        if not self.depth:
            self.was_collecting = gc.isenabled()
            gc.disable()
        self.depth += 1
        if not self.announced and started.data["dispatcher"].py_func.__module__.startswith("qsdmps."):
            self.announced = True
            when = f"on every start, as {cache.obstacle()}" if cache.obstacle() else "once"
            print(f"qsdmps: compiling for this processor ({when}; under a minute) ...", file=sys.stderr, flush=True)

    def on_end(self, ended: Any) -> None:
        self.depth -= 1
        if not self.depth and self.was_collecting:
            gc.enable()


@contextmanager
def announcing() -> Iterator[None]:
    """Say so on stderr if a kernel has to be compiled inside this block."""
    with event.install_listener("numba:compile", _Announcer()):
        yield


def by_kind(helpers: dict[type, Any]) -> Any:
    """A helper that is one of `helpers`, by the named tuple that comes first among its arguments.

    The choice is made when the caller is compiled, so it costs nothing, and only the kinds in use are compiled.
    """

    def chosen(*arguments: Any) -> Any:
        raise NotImplementedError("only kernels can call this")

    @overload(chosen, jit_options=_INLINED | _OPTIONS)
    def choose(*arguments):  # type: ignore[no-untyped-def]  # noqa: ANN002, ANN202
        function = helpers[arguments[0].instance_class]
        return lambda *arguments: function(*arguments)

    return chosen
