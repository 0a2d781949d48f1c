"""A shorter way through LLVM, which saves much of the time of compiling.

Numba optimises each function, together with all that it calls, and makes machine code of it. So it works on an inner
loop once more for every level of callers. Here a helper stays as it was written, and only a kernel is optimised.

That leans on private parts of Numba. If one of them is gone, Numba's own way is taken, with the same results.
"""

from types import SimpleNamespace
from typing import Any, Literal

from llvmlite import binding
from numba.core import codegen, compiler

_HOOKS = ("_optimize_functions", "_optimize_final_module", "_finalize_final_module", "get_pointer_to_function")


class _KernelCode(codegen.JITCodeLibrary):
    unrolls = False  # that takes long to compile, and few kernels gain from it

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr:  # a helper, which nothing else will call
                function.linkage = binding.Linkage.internal
        tuning = binding.create_pipeline_tuning_options(speed_level=2 + self.unrolls)
        tuning.loop_unrolling, tuning.loop_vectorization = self.unrolls, True
        builder = binding.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class _UnrolledCode(_KernelCode):
    unrolls = True


class _HelperCode(_KernelCode):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        """Numba would write an address into the machine code, of which there is none."""
        return SimpleNamespace(set_env=lambda name, environment: None)


_CODES = {"kernel": _KernelCode, "unrolled": _UnrolledCode, "helper": _HelperCode}


def options(kind: Literal["kernel", "unrolled", "helper"]) -> dict[str, Any]:
    """For `numba.njit`."""
    if not (all(hasattr(codegen.JITCodeLibrary, hook) for hook in _HOOKS) and hasattr(binding, "create_pass_builder")):
        return {}

    class Compiler(compiler.Compiler):
        def define_pipelines(self) -> Any:
            self.state.library = _CODES[kind](self.state.targetctx.codegen(), self.state.func_id.func_qualname)
            self.state.library.enable_object_caching()
            return super().define_pipelines()

    return {"pipeline_class": Compiler}
