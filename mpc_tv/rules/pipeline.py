"""Numba's compiler, set up so that each kernel is optimised and turned into machine code only once.

Left alone, Numba does both for every function, and again inside each of its callers, and of theirs. Here a
*part*, which only kernels call, stays LLVM code. A *whole* kernel takes in its parts, and is then optimised
as one program. The arithmetic is the same.
"""

import gc
import logging
from functools import cache
from types import SimpleNamespace
from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.untyped_passes import InlineClosureLikes

# Says why a start takes long. The commands show it without --verbose.
notices = logging.getLogger("mpc_tv.compiling")


class _TidiedCode(JITCodeLibrary):
    """LLVM code that is only tidied as it comes in: most of what Numba writes just moves arrays around."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_instruction_combine_pass()
        passes.run(module, self._pass_builder())

    def _pass_builder(self) -> Any:
        options = llvm.create_pipeline_tuning_options(speed_level=1)  # at 2 the kernels are no faster
        options.loop_vectorization = True
        # The kernels' loops are short, so these would only make more code.
        options.loop_unrolling = options.loop_interleaving = options.slp_vectorization = False
        return llvm.create_pass_builder(self._codegen._tm, options)


class _WholeCode(_TidiedCode):
    """A kernel with all that it calls."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr:  # what was linked in
                function.linkage = llvm.Linkage.internal  # lets LLVM drop the arguments that it never reads
        builder = self._pass_builder()
        builder.getModulePassManager().run(self._final_module, builder)


class _PartCode(_TidiedCode):
    """Code that is only ever linked into other code, and so has no address."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)  # Numba would write to an address

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class WholeCompiler(Compiler):
    """For a kernel that is called from Python, or by its address."""

    code: type[_TidiedCode] = _WholeCode

    def define_pipelines(self) -> Any:
        """Kernels define no functions or comprehensions, so the slow search for those is left out."""
        (manager,) = super().define_pipelines()
        manager.passes = [entry for entry in manager.passes if entry[0] is not InlineClosureLikes]
        manager.finalize()
        return [manager]

    def compile_extra(self, function: Any) -> Any:
        _announce()
        self.state.library = self.code(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        collecting = gc.isenabled()
        gc.disable()  # millions of objects are made, and nearly all live until the kernel is done
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


class PartCompiler(WholeCompiler):
    """For a kernel that only other kernels call."""

    code = _PartCode


@cache
def _announce() -> None:
    notices.info("Compiling the kernels for this machine. Later runs reuse them.")
