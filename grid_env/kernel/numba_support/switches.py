"""The compiler pass that leaves out the code of the features that a task lacks.

Where a bundle's switch is a constant of its type (`Bundle.specialised`), this pass puts that constant in place of
`bundle.switch`. Numba then removes the branch that cannot be taken, before it types or compiles what is in it.
"""

from typing import Any

from numba.core import ir, types
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir_utils import build_definitions

from grid_env.kernel.numba_support.bundle_type import BundleType


@register_pass(mutates_CFG=False, analysis_only=False)
class FoldSwitches(FunctionPass):
    """Folds the switches of bundles that are arguments, fields of those, or other names for either."""

    _name = "fold_switches"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        function = state.func_ir
        function._definitions = build_definitions(function.blocks)
        for block in function.blocks.values():
            for statement in block.find_insts(ir.Assign):
                value = _constant_switch(state, statement.value)
                if value is not None:
                    statement.value = ir.Const(value, statement.loc)
        function._definitions = build_definitions(function.blocks)
        return True


def _is_field(node: Any) -> bool:
    return isinstance(node, ir.Expr) and node.op == "getattr"


def _constant_switch(state: Any, node: Any) -> bool | None:
    """Return the value of the switch that an expression reads, or None unless that is a constant."""
    if not _is_field(node):
        return None
    owner = _bundle_type(state, node.value)
    if owner is None or owner.fields.get(node.attr) != types.boolean or node.attr not in owner.constants:
        return None
    return bool(owner.constants[node.attr].words[0])


def _bundle_type(state: Any, node: Any) -> BundleType | None:
    """Return the type of the bundle that an expression stands for, or None if that cannot be told yet."""
    kind = None
    if isinstance(node, ir.Arg):
        kind = state.args[node.index]
    elif isinstance(node, ir.Var):
        definitions = state.func_ir._definitions[node.name]
        if len(definitions) == 1:
            kind = _bundle_type(state, definitions[0])
    elif _is_field(node) and (owner := _bundle_type(state, node.value)):
        kind = owner.fields.get(node.attr)
    return kind if isinstance(kind, BundleType) else None
