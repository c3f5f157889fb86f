"""numba's steps from bytecode to LLVM's code, less those that no kernel needs.

A kernel is plain loops over arrays, numbers and tuples. It has no list, closure, comprehension,
`try`, `with` or `literal_unroll`, and arithmetic on whole arrays is not fused.
"""

from typing import Any

from numba.core import compiler, compiler_machinery, typed_passes, untyped_passes
from numba.core.ir import Inst, Var

from dsp.simd.lowering import Lowering

_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.RewriteSemanticConstants,
    untyped_passes.DeadBranchPrune,
    untyped_passes.GenericRewrites,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.InlineOverloads,
    typed_passes.IRLegalization,
    Lowering,
    typed_passes.NoPythonBackend,
)


class Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        manager = compiler_machinery.PassManager("nopython")
        for step in _PASSES:
            manager.add_pass(step)
        manager.finalize()
        return [manager]


def variables_in(line: Any, value: Any) -> list[Any]:
    """Stand in for numba's `_rec_list_vars`, which most passes call, with far fewer calls."""
    if type(value) is dict:
        value = value.values()
    elif not isinstance(value, list | tuple):
        value = (value,)
    found = []
    for part in value:
        if type(part) is Var:
            found.append(part)
        elif isinstance(part, Inst):
            found += part.list_vars()
        elif isinstance(part, (list, tuple, dict)):
            found += variables_in(line, part)
    return found
