"""Imports run one way, in the order of the map of the code."""

import ast
import graphlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

import rbfrom

SOURCE = Path(rbfrom.__file__).parent
MAP = (Path(__file__).parents[1] / "docs" / "code-map.md").read_text(encoding="utf-8")


def parts_in(text):
    return re.findall(r"^\| `(\w+)(?:/|\.py)` ", text, re.MULTILINE)


def imported_by(path):
    """Late imports too. `from a import b` counts as a.b, which may or may not be a module."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


ORDER = parts_in(MAP)
NUMERICS = parts_in(MAP.partition("## The labelled layer")[0])
IMPORTS = {
    ".".join(path.relative_to(SOURCE.parent).with_suffix("").parts).removesuffix(".__init__"): set(
        imported_by(path)
    )
    for path in SOURCE.rglob("*.py")
}


def imports_of(part):
    own = [names for module, names in IMPORTS.items() if f"{module}.".startswith(f"rbfrom.{part}.")]
    return set().union(*own)


def test_the_map_lists_every_part():
    parts = {module.split(".")[1] for module in IMPORTS if "." in module}
    assert set(ORDER) == {part for part in parts if not part.startswith("_")}


@pytest.mark.parametrize("part", ORDER)
def test_a_part_imports_nothing_that_comes_later(part):
    used = {name.split(".")[1] for name in imports_of(part) if name.startswith("rbfrom.")}
    assert not used & set(ORDER[ORDER.index(part) + 1 :])


@pytest.mark.parametrize("part", NUMERICS)
def test_the_numerics_know_nothing_of_labels_or_figures(part):
    assert not {name.split(".")[0] for name in imports_of(part)} & {"xarray", "matplotlib"}


def test_no_modules_import_each_other_in_a_circle():
    graph = {
        module: {name if name in IMPORTS else name.rpartition(".")[0] for name in names} - {module}
        for module, names in IMPORTS.items()
    }
    assert "rbfrom.errors" in list(graphlib.TopologicalSorter(graph).static_order())


def test_importing_rbfrom_and_its_parser_loads_nothing_heavy():
    script = (
        "import sys, xarray; before = set(sys.modules); import rbfrom.cli\n"
        "print(*{name.split('.')[0] for name in set(sys.modules) - before})"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "rbfrom" in loaded
    assert not set(loaded) & {"numba", "scipy", "sklearn", "matplotlib", "pooch", "dask", "jinja2"}
