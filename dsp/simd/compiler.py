"""numba's compiler, less the work whose result a kernel never uses.

numba makes machine code of every helper, though each is linked into its kernel and never run alone.
It also optimises the wrapper that unpacks Python's arguments, which is often longer than the kernel.
"""

import contextlib
from collections.abc import Iterator
from typing import Any

from llvmlite import binding, ir
from numba.core import codegen
from numba.core.registry import cpu_target

_ENVIRONMENT = "_ZN08NumbaEnv"


class _Library(codegen.JITCodeLibrary):
    """The code of one function. It is a helper if it is compiled here, and Python cannot call it."""

    _has_body = _has_wrapper = False

    def add_ir_module(self, module: Any) -> None:
        if module.name == "cfunc_wrapper":  # For passing a function as a value, which none is.
            return
        self._has_body = True
        if module.name == "wrapper":
            self._has_wrapper = True
            for function in module.functions:
                if function.blocks:
                    function.attributes.add("noinline")
                    function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        """Set up no passes for a declaration: that takes longer than running them on a helper."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)

    def _finalize_final_module(self) -> None:
        """Give the engine only a helper's environments, whose addresses numba asks for."""
        if self._has_wrapper or not self._has_body:
            super()._finalize_final_module()
            return
        code = self._final_module
        self._finalize_dynamic_globals()
        self._verify_declare_only_symbols()
        environments = self.create_ir_module(self.name)
        for variable in code.global_variables:
            if variable.name.startswith(_ENVIRONMENT):
                pointer = ir.GlobalVariable(environments, ir.IntType(8).as_pointer(), variable.name)
                pointer.linkage, pointer.initializer = "common", pointer.value_type(None)
        self._final_module = binding.parse_assembly(str(environments))
        super()._finalize_final_module()
        self._final_module = code


@contextlib.contextmanager
def lean() -> Iterator[None]:
    """Compile so for a while. Hold numba's lock meanwhile, so that no other code is affected."""
    generator = cpu_target.target_context.codegen()
    before, generator._library_class = generator._library_class, _Library
    try:
        yield
    finally:
        generator._library_class = before
