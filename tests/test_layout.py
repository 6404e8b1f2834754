"""The shape of the source tree: small folders, and no files that import each other in a circle.

`make lint` holds the order of the packages; this looks at the files within them too.
"""

import ast
import graphlib
from collections import Counter
from collections.abc import Iterator
from importlib.util import resolve_name
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "bivarmrcc"
MOST_FILES = 25


def imported_names(path: Path, package: str) -> Iterator[tuple[str, str]]:
    """(module, name in it) of every import, also within functions and under TYPE_CHECKING."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((alias.name, "") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from ((module, alias.name) for alias in node.names)


def circle_in(root: Path) -> list[str]:
    """Modules under `root` of which each is imported by the next, and the last is the first."""
    files = {}
    for path in root.rglob("*.py"):
        parts = path.relative_to(root.parent).with_suffix("").parts
        files[".".join(parts).removesuffix(".__init__")] = path, ".".join(parts[:-1])
    graph = {
        importer: {
            f"{module}.{name}" if f"{module}.{name}" in files else module
            for module, name in imported_names(*file)
        }
        for importer, file in files.items()
    }
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return []


def test_no_files_import_each_other_in_a_circle():
    circle = circle_in(PACKAGE)
    assert not circle, " imports ".join(reversed(circle))


@pytest.mark.parametrize(
    "back",
    ["import top.a", "def f():\n    from top import a", "if TYPE_CHECKING:\n    from .a import A"],
)
def test_a_circle_is_found_however_it_is_written(tmp_path, back):
    root = tmp_path / "top"
    root.mkdir()
    (root / "a.py").write_text("from top.b import B")
    (root / "b.py").write_text(back)
    assert set(circle_in(root)) == {"top.a", "top.b"}


def test_no_folder_is_crowded():
    files = Counter(
        path.parent
        for pattern in ("*.py", "*.pyi")
        for path in PACKAGE.rglob(pattern)
        if path.name != "__init__.py"
    )
    assert files
    assert not {folder: count for folder, count in files.items() if count > MOST_FILES}
