"""How kernels are compiled."""

import functools
import gc
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
from numba import types
from numba.core import cgutils, event
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from qsdmps.compiled import cache, pipeline


def _known(**options: Any) -> dict[str, Any]:
    """Those of these undocumented options that Numba has. They only save time, so kernels are right without them."""
    target = getattr(numba.njit(lambda: None), "targetdescr", None)
    return {name: value for name, value in options.items() if hasattr(getattr(target, "options", None), name)}


_OPTIONS = {"nogil": True, "error_model": "numpy"} | _known(_nrt=False, no_cfunc_wrapper=True)
_HIDDEN, _INLINED = _known(no_cpython_wrapper=True) | pipeline.options("helper"), _known(forceinline=True)


def kernel(function: Callable[..., Any], unrolled: bool = False) -> Any:
    """Compile a function that Python calls. It allocates nothing, so arrays need no reference counts."""
    compiled = numba.njit(function, **_OPTIONS, **pipeline.options("unrolled" if unrolled else "kernel"))
    cache.attach(compiled)
    return compiled


def unrolled_kernel(function: Callable[..., Any]) -> Any:
    """A `kernel` whose short loops are worth the longer time that it takes to compile them unrolled."""
    return kernel(function, unrolled=True)


def _teach(function: Any, signature: Callable[[Any, Any], Any], call: Callable[..., Any]) -> Any:
    """Let kernels call that function. `signature` takes the types of its arguments, and `call` writes the call."""

    class Template(AbstractTemplate):
        key = function

        def generic(self, kinds: Any, keywords: Any) -> Any:
            return signature(self.context, tuple(map(types.unliteral, kinds)))

    infer_global(function, types.Function(Template))
    lower_builtin(function, types.VarArg(types.Any))(call)
    return function


def shared(function: Callable[..., Any]) -> Any:
    """Compile a long function that several kernels call, and that returns nothing.

    Each kernel would compile a `helper` once more. This has machine code of its own, which they call by its name.
    """
    compiled = kernel(function)

    @functools.wraps(function)
    def stand_in(*arguments: Any) -> None:
        compiled(*arguments)

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kinds, convention = signature.args, context.call_conv
        kind, name = convention.get_function_type(types.none, kinds), cache.link(stand_in, kinds)
        status, _ = convention.call_function(
            builder, cgutils.get_or_insert_function(builder.module, kind, name), types.none, kinds, values
        )
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return context.get_dummy_value()

    stand_in.compiled = compiled  # type: ignore[attr-defined]
    return _teach(stand_in, lambda context, kinds: types.none(*kinds), call)


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call."""
    return numba.njit(function, **_HIDDEN, **_OPTIONS)


def inline(function: Callable[..., Any]) -> Any:
    """A `helper` of a few operations, for inner loops."""
    return numba.njit(function, **_HIDDEN, **_INLINED, **_OPTIONS)


def view(function: Callable[..., Any]) -> Any:
    """A `helper` that returns a view of an argument. Without reference counts, Numba allows that only in place."""
    return numba.njit(function, inline="always")


class Announcer(event.Listener):
    """It also pauses the collection of garbage, which would take a tenth of the time of compiling.

    Attributes:
        seconds: How long it has seen the compiler work.
    """

    announced = was_collecting = False
    depth, seconds = 0, 0.0

    def on_start(self, started: Any) -> None:
        if not self.depth:
            self.was_collecting, self._began = gc.isenabled(), time.monotonic()
            gc.disable()
        self.depth += 1
        if not self.announced and started.data["dispatcher"].py_func.__module__.startswith("qsdmps."):
            self.announced = True
            when = f"on every start, as {cache.obstacle()}" if cache.obstacle() else "once"
            print(f"qsdmps: compiling for this processor ({when}; under a minute) ...", file=sys.stderr, flush=True)

    def on_end(self, ended: Any) -> None:
        self.depth -= 1
        if not self.depth:
            self.seconds += time.monotonic() - self._began
            if self.was_collecting:
                gc.enable()


@contextmanager
def announcing(announcer: Announcer | None = None) -> Iterator[None]:
    """Say so on stderr if a kernel has to be compiled inside this block."""
    with event.install_listener("numba:compile", announcer or Announcer()):
        yield


def _one_of(choose: Callable[[Any], Any]) -> Any:
    """A helper that stands for the one that `choose` gives for the type of the first argument.

    The choice is made when the caller is compiled, so it costs nothing, and only the helpers in use are compiled.
    """

    def chosen(*arguments: Any) -> Any:
        raise NotImplementedError("only kernels can call this")

    def function(context: Any, kinds: Any) -> Any:
        return context.resolve_value_type(choose(kinds[0]))

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        found = context.get_function(function(context.typing_context, signature.args), signature)
        return found(builder, values)

    return _teach(
        chosen, lambda context, kinds: context.resolve_function_type(function(context, kinds), kinds, {}), call
    )


def by_kind(helpers: dict[type, Any]) -> Any:
    """A helper that is one of `helpers`, by the named tuple that comes first among its arguments."""
    return _one_of(lambda first: helpers[first.instance_class])


def by_lanes(together: Any, alone: Any) -> Any:
    """A helper that is one of two, by whether the array that comes first holds several trajectories or one."""
    return _one_of(lambda first: together if first.dtype.lanes > 1 else alone)
