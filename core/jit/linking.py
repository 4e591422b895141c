"""Makes machine code of a kernel and all that it calls, in one go.

Numba optimises each function three times and makes machine code of it, and then does all that
again inside every caller. Here only a function that Python calls gets that far, and its helpers
stay as they were emitted until they are linked into it. That saves over a fifth of the time to
compile, which a first request waits for. Other functions in the process compile as usual.
"""

from types import SimpleNamespace
from typing import Any

from llvmlite import binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_NOT_LOADED = SimpleNamespace(set_env=lambda *_: None)


class WholeKernel(JITCodeLibrary):
    _vectorises_loops = True
    _entry_points: frozenset[str] = frozenset()

    @property
    def codegen(self) -> Any:
        """Keep Numba from writing into a helper's machine code, which does not exist."""
        return self._codegen if self._entry_points else _NOT_LOADED

    def add_ir_module(self, module: Any) -> None:
        functions = [each for each in module.functions if not each.is_declaration]
        if module.name == "wrapper":
            # It only unpacks Python's arguments, and is often longer than the kernel.
            for wrapper in functions:
                wrapper.attributes.update({"noinline", "optnone"})
            self._entry_points = frozenset(wrapper.name for wrapper in functions)
        for function in functions:  # Or a spilled vector may straddle two cache lines.
            function.attributes.add("nounwind")  # llvmlite prints no alignment by itself.
            function.attributes.alignstack = 64
        self._final_module.link_in(llvm.parse_assembly(str(module)))

    def finalize(self) -> None:
        for library in dict.fromkeys(self._linking_libraries):
            self._final_module.link_in(library._get_module_for_linking(), preserve=True)
        if self._entry_points:
            self._codegen._check_llvm_bugs()
            self._final_module.verify()
            self._optimise()
            self._finalize_final_module()
        self._finalized = True

    def _optimise(self) -> None:
        for function in self._final_module.functions:
            # Numba's pass that drops needless reference counts knows these functions by name.
            is_counting = function.name.startswith("NRT_")
            if not (function.is_declaration or is_counting or function.name in self._entry_points):
                function.linkage = "internal"
        full, builder = self._codegen._module_pass_manager(loop_vectorize=self._vectorises_loops)
        first = llvm.create_new_module_pass_manager()
        first.add_global_dead_code_eliminate_pass()
        _add_tidying(first)
        first.add_always_inliner_pass()
        _add_tidying(first)
        first.add_refprune_pass()
        first.run(self._final_module, self._codegen._pass_builder())
        full.run(self._final_module, builder)


class WholeVectorKernel(WholeKernel):
    _vectorises_loops = False


class Pipeline(Compiler):
    """Numba's compiler, emitting into a `WholeKernel`."""

    library_class = WholeKernel

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library_class(self.state.targetctx.codegen(), function.__name__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class VectorPipeline(Pipeline):
    library_class = WholeVectorKernel


def _add_tidying(passes: Any) -> None:
    passes.add_sroa_pass()
    passes.add_instruction_combine_pass()
    passes.add_simplify_cfg_pass()
