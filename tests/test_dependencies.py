"""What pyproject.toml declares, against what the package imports and relies on."""

import sys
from importlib.metadata import packages_distributions

import pandas as pd
from lowest_versions import lowest_versions, requirements
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from test_layers import MODULES, imported_names

OPTIONAL = {"arviz"}  # `to_arviz` adapts to it if it is there.


def test_every_imported_library_is_declared_with_a_lower_bound():
    names = {name.split(".")[0] for tree in MODULES.values() for name in imported_names(tree)}
    libraries = names - set(sys.stdlib_module_names) - OPTIONAL - {"bayes_smp"}
    providers = packages_distributions()
    undeclared = [
        library
        for library in libraries
        if not set(map(canonicalize_name, providers[library])) & set(lowest_versions())
    ]
    assert "numpy" in libraries
    assert undeclared == []


def test_pandas_anchors_every_branch_of_a_pattern():
    cells = pd.Series(["a", "b", "ax", "xb"], dtype="string[pyarrow]")
    assert cells.str.fullmatch("a|b").tolist() == [True, True, False, False]


def test_only_intel_macs_are_held_to_an_older_numba():
    def allows(version, machine):
        mac = {"sys_platform": "darwin", "platform_machine": machine}
        return all(
            version in needed.specifier
            for needed in map(Requirement, requirements())
            if needed.name == "numba" and (not needed.marker or needed.marker.evaluate(mac))
        )

    assert allows("0.62.1", "x86_64")
    assert not allows("0.63.0", "x86_64")
    assert allows("0.63.0", "arm64")
