"""Numba reads a variable that was never set as 0. This gives such a variable a flag to check."""

from typing import Any

from numba.core import ir, ir_utils
from numba.core.analysis import compute_cfg_from_blocks

from cascade_agents._compiler.strict import guards
from cascade_agents._compiler.strict.steps import add_call, variables_read_by


def check_unbound_variables(function: Any) -> None:
    blocks = function.blocks
    doubtful = _doubtful_reads(blocks)
    first = blocks[min(blocks)]
    flags = {
        name: first.scope.redefine("is_set", first.loc)
        for name in sorted(set().union(*doubtful.values()))
    }
    for block in blocks.values():
        body = []
        if block is first:
            body += [ir.Assign(ir.Const(False, first.loc), f, first.loc) for f in flags.values()]
        for statement in block.body:
            loc = statement.loc
            for name in sorted(doubtful.get(id(statement), ())):
                add_call(body, loc, block.scope, guards.is_set, [flags[name]])
            body.append(statement)
            if isinstance(statement, ir.Assign) and statement.target.name in flags:
                body.append(ir.Assign(ir.Const(True, loc), flags[statement.target.name], loc))
        block.body = body
    function._definitions = ir_utils.build_definitions(blocks)


def _doubtful_reads(blocks: dict[int, Any]) -> dict[int, set[str]]:
    """By the id of a statement, the variables that it reads and that some path has not set."""
    graph = compute_cfg_from_blocks(blocks)
    assigned = {
        label: {each.target.name for each in block.find_insts(ir.Assign)}
        for label, block in blocks.items()
    }
    everything = set().union(*assigned.values())
    set_on_entry = dict.fromkeys(blocks, everything)
    set_on_entry[min(blocks)] = set()
    changed = True
    while changed:
        changed = False
        for label in blocks:
            paths = (set_on_entry[each] | assigned[each] for each, _ in graph.predecessors(label))
            surely = set_on_entry[label].intersection(*paths)
            changed |= surely != set_on_entry[label]
            set_on_entry[label] = surely

    doubtful = {}
    for label, block in blocks.items():
        surely = set(set_on_entry[label])
        for statement in block.body:
            if unsure := variables_read_by(statement) - surely:
                doubtful[id(statement)] = unsure
            if isinstance(statement, ir.Assign):
                surely.add(statement.target.name)
    return doubtful
