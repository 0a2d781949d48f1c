"""Where the machine code of kernels is kept.

Numba's own cache misses a change in a file that a kernel calls, and raises when it cannot write. It also numbers the
variants of a kernel in a shared index without a lock, so two first runs can end up with each other's code. Here a
file is named after the one variant that it holds, and after all sources that its kernel could call. There is no index.

Numba has no public way to bring a cache of one's own, so this file leans on private parts of it. If one of them is gone
or has changed, kernels are compiled without a cache, and a line on stderr says so.
"""

import getpass
import hashlib
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, reduce
from pathlib import Path
from typing import Any

import llvmlite
import numba
import platformdirs
from llvmlite import binding

from qsdmps import disk

_DIGEST_BYTES = 32
_DEFINES_KERNELS = re.compile(
    rb"^(@(kernel|unrolled_kernel|shared|helper|inline|view|intrinsic)|(import|from) numba)\b", re.MULTILINE
)
_IMPORT = re.compile(r"^from (qsdmps\S*) import (\([^)]*\)|.*)", re.MULTILINE)
_HOOKS = ("compiler.CompileResult._rebuild", "compiler.CompileResult._reduce", "serialize.dumps")  # in numba.core
_LINKED: dict[str, tuple[Any, tuple[Any, ...]]] = {}  # by name, the arguments of `link`


def attach(dispatcher: Any) -> None:
    """Let a compiled function keep its machine code, if that can be done."""
    if obstacle() is None and (folder := cache_folder()) is not None:
        dispatcher._cache = KernelCache(dispatcher.py_func, folder)


def link(function: Any, kinds: tuple[Any, ...]) -> str:
    """Compile or load a function of `jit.shared` for these types. Returns the name by which kernels call it."""
    words = repr((function.__module__, function.__qualname__, [str(kind) for kind in kinds])).encode()
    if (name := f"qsdmps_{function.__name__}_{hashlib.sha256(words).hexdigest()[:16]}") not in _LINKED:
        function.compiled.compile(kinds)
        compiled = function.compiled.overloads[kinds]
        binding.add_symbol(name, compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))
        _LINKED[name] = function, kinds
    return name


@cache
def obstacle() -> str | None:
    """Why no machine code can be kept, or None if it can."""
    lacking = [hook for hook in _HOOKS if _hook(hook) is None]
    if not hasattr(getattr(numba.njit(lambda: None), "_cache", None), "load_overload"):
        lacking.append("Dispatcher._cache")
    if lacking:
        return f"Numba {numba.__version__} lacks {lacking[0]}, which the cache needs"
    return None if cache_folder() else "no cache folder can be written"


def _hook(name: str) -> Any:
    return reduce(lambda owner, part: getattr(owner, part, None), name.split("."), numba.core)


@cache
def _report_failure() -> None:
    reason = f"the cache does not work with Numba {numba.__version__} ({sys.exception()!r})"
    print(f"qsdmps: compiling on every start, as {reason}", file=sys.stderr, flush=True)


class KernelCache:
    """A file starts with a digest of its variant and its contents. One that does not match is compiled again."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        self._name, self.cache_path = f"{function.__module__}.{function.__qualname__}", folder
        self._sources = sources_digest(function.__module__)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return self._load(signature, context)
        except Exception:
            return _report_failure()

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            self._save(signature, compiled)
        except Exception:
            _report_failure()

    def flush(self) -> None:
        """Numba calls this before it compiles a function anew. No file can be out of date, so none has to go."""

    def _variant(self, signature: Any, context: Any) -> tuple[Path, bytes]:
        """The argument types name the precision and the lanes. The rest is the processor and its features."""
        kinds, processor = [str(kind) for kind in signature], context.codegen().magic_tuple()
        words = repr((self._name, self._sources, kinds, processor)).encode()
        return self.cache_path / f"{self._name}-{hashlib.sha256(words).hexdigest()[:16]}.nbc", words

    def _load(self, signature: Any, context: Any) -> Any:
        path, words = self._variant(signature, context)
        try:
            content = path.read_bytes()
        except OSError:
            return None
        digest, code = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
        if digest != hashlib.sha256(words + code).digest():
            return None
        called, own = pickle.loads(code)  # the form in which Numba keeps code
        if b"NRT_" in own:  # only code that counts references needs Numba's runtime, whose start takes long
            context.refresh()
        for function, kinds in called:
            link(function, kinds)
        return numba.core.compiler.CompileResult._rebuild(context, *pickle.loads(own))

    def _save(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # addresses that hold in this process alone
            return
        path, words = self._variant(signature, compiled.target_context)
        own = numba.core.serialize.dumps(compiled._reduce())
        code = numba.core.serialize.dumps(([called for name, called in _LINKED.items() if name.encode() in own], own))
        with suppress(OSError):
            disk.write(path, hashlib.sha256(words + code).digest() + code)


@cache
def _source(module: str) -> bytes:
    """Empty for a name that is no module of ours."""
    path = Path(__file__).parents[2].joinpath(*module.split(".")).with_suffix(".py")
    return path.read_bytes() if path.is_file() else b""


@cache
def _imported(module: str) -> set[str]:
    found = _IMPORT.findall(_source(module).decode())
    return {
        *(name for name, _ in found),
        *(f"{name}.{part}" for name, parts in found for part in re.findall(r"\w+", parts)),
    }


@cache
def sources_digest(module: str) -> str:
    """Of the files with compiled code that a module reaches by its imports. It is taken when a kernel is defined."""
    reached, new = set[str](), {module, "qsdmps.compiled.lanes"}  # any kernel may be given lanes
    while new:
        reached |= new
        new = set().union(*map(_imported, new)) - reached
    return hashlib.sha256(b"".join(filter(_DEFINES_KERNELS.search, map(_source, sorted(reached))))).hexdigest()


@cache
def cache_folder() -> Path | None:
    """The first of $NUMBA_CACHE_DIR, the user's cache and a private temporary folder that can be written."""
    digest = hashlib.sha256(f"{numba.__version__} {llvmlite.__version__} {sys.version}".encode())
    for root in _cache_roots():
        folder = root / digest.hexdigest()[:16]
        try:
            folder.mkdir(parents=True, exist_ok=True)
            disk.try_writing_in(folder)
        except OSError:
            continue
        return folder
    return None


def _cache_roots() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "qsdmps")
    yield platformdirs.user_cache_path("qsdmps")
    try:
        owner = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
        shared = Path(tempfile.gettempdir(), f"qsdmps-{owner}")
        shared.mkdir(mode=0o700, exist_ok=True)
        # The cache is code that will be run, so a folder that someone else could fill is no use.
        if not hasattr(os, "getuid") or (shared.lstat().st_uid == owner and not shared.lstat().st_mode & 0o077):
            yield shared
    except OSError:
        return
