"""The package's structure: imports run one way, and names are not shared or borrowed."""

import ast
import graphlib
import re
from collections import Counter
from pathlib import Path

from conftest import ROOT

import bayes_smp as smp

PACKAGE = Path(smp.__file__).parent
# The package's own __init__.py lists the public names, and loads each only when it is used.
FILES = [file for file in PACKAGE.rglob("*.py") if file != PACKAGE / "__init__.py"]
MODULES = {
    ".".join(file.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        file.read_text(encoding="utf-8")
    )
    for file in FILES
}


def imported_names(tree):
    """Yield every import, also those inside functions and those made only for type checking."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def imported_modules(tree):
    for name in imported_names(tree):
        if name.startswith("bayes_smp.") and name != "bayes_smp.__version__":
            inner = name.removeprefix("bayes_smp.")
            yield inner if inner in MODULES else inner.rpartition(".")[0]


def package_of(module):
    return module.partition(".")[0]


def test_imports_for_type_checking_are_seen():
    tree = ast.parse("if TYPE_CHECKING:\n    from bayes_smp.result import Result")
    assert list(imported_modules(tree)) == ["result"]


def test_a_package_imports_only_from_those_above_it_in_the_manual():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    packages = re.findall(r"^\| `(\w+)/` \|", page, re.MULTILINE)
    assert {*packages, "plots"} == {file.parent.name for file in PACKAGE.glob("*/__init__.py")}

    def layer(module):
        """The public modules stand just below the commands, as do the papers, which use them."""
        package = package_of(module).replace("plots", "report").replace("errors", "_shared")
        if module.startswith("classical.papers") or package not in (*packages, "__main__"):
            return packages.index("cli") - 0.5
        return packages.index(package.replace("__main__", "cli"))

    upward = [
        (module, other)
        for module, tree in MODULES.items()
        for other in imported_modules(tree)
        if layer(other) > layer(module)
    ]
    assert upward == []


def test_no_modules_import_each_other_in_a_circle():
    graph = {module: set(imported_modules(tree)) - {module} for module, tree in MODULES.items()}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(MODULES)


def test_compilers_are_imported_only_where_they_are_needed():
    users = {
        package_of(module)
        for module, tree in MODULES.items()
        for name in imported_names(tree)
        if package_of(name) in ("numba", "pytensor", "nutpie")
    }
    assert users <= {"_shared", "model", "inference"}


def test_no_two_modules_or_classes_share_a_name():
    modules = Counter(file.stem for file in FILES if file.stem != "__init__")
    classes = Counter(
        node.name
        for tree in MODULES.values()
        for node in tree.body
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in (*modules.items(), *classes.items()) if count > 1] == []


def test_only_a_result_reads_its_private_fields():
    readers = {
        module
        for module, tree in MODULES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        and node.attr in ("_posterior", "_content")
        and ast.unparse(node.value) != "self"
    }
    assert readers == {"questions.answers"}
