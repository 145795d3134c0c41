import ast
from importlib.util import resolve_name
from pathlib import Path

import restoreops

ROOT = Path(restoreops.__file__).parent
LAYERS = ["_kernels", "_engine", "_tasks", "_files", "_batch", "_cli"]


def test_imports_point_one_way():
    for rank, layer in enumerate(LAYERS):
        for path in (ROOT / layer).rglob("*.py"):
            package = ".".join(path.parent.relative_to(ROOT.parent).parts)
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.ImportFrom):
                    name = resolve_name("." * node.level + (node.module or ""), package)
                    assert not set(name.split(".")) & set(LAYERS[rank + 1 :]), (path, name)
