"""Print each lower bound in pyproject.toml as an exact version, for pip's `--constraint`."""

import re
import tomllib
from pathlib import Path

PYPROJECT = Path(__file__).parents[1] / "pyproject.toml"


def requirements():
    """Return what the package needs to run, on a cluster too."""
    project = tomllib.loads(PYPROJECT.read_text(encoding="utf-8"))["project"]
    return [*project["dependencies"], *project["optional-dependencies"]["dask"]]


def lowest_versions():
    bounds = (re.match(r"([\w-]+)>=([\d.]+)", requirement) for requirement in requirements())
    return {bound[1]: bound[2] for bound in bounds if bound}


if __name__ == "__main__":
    for name, version in lowest_versions().items():
        print(f"{name}=={version}")
