"""`pvemu/__init__.py` names each public name twice: for type checkers, and for importing on first use."""

import ast
import pkgutil
from pathlib import Path

import pvemu


def test_type_checkers_see_the_names_that_programs_get():
    tree = ast.parse(Path(pvemu.__file__).read_text(encoding="utf-8"))
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    homes = {alias.asname: node.module for node in imports for alias in node.names if alias.asname}
    assert sorted(homes) == sorted(pvemu.__all__) == dir(pvemu)
    for name, home in homes.items():
        assert getattr(pvemu, name) is pkgutil.resolve_name(f"{home}:{name}")
