"""No folder reads another's private fields. import-linter holds the imports."""

import ast
from collections import defaultdict
from pathlib import Path

import cascade_agents
import cascade_gym

NAMED_TUPLES = {"_asdict", "_fields", "_make", "_replace"}


def test_no_folder_uses_the_private_fields_of_another():
    defined, used = defaultdict(set), []
    for package in (cascade_gym, cascade_agents):
        root = Path(package.__file__).parent
        for file in root.rglob("*.py"):
            folder = root / file.relative_to(root).parts[0]
            if file.parent == root and package is cascade_agents:
                folder = root / "_core"
            for node in ast.walk(ast.parse(file.read_bytes())):
                if isinstance(node, ast.FunctionDef):
                    defined[node.name].add(folder)
                elif isinstance(node, ast.Attribute) and node.attr[0] == "_" != node.attr[1:2]:
                    if ast.unparse(node.value) not in ("self", "cls", "super()"):
                        used.append((node.attr, folder, f"{file.name}:{node.lineno}"))
                    elif isinstance(node.ctx, ast.Store):
                        defined[node.attr].add(folder)
    assert len(used) > 10
    ours = [each for each in used if each[0] in defined.keys() - NAMED_TUPLES]
    assert not [(name, place) for name, folder, place in ours if folder not in defined[name]]
