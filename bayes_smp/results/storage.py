"""Saving a fit in a folder, and opening it again.

xarray is imported inside the functions, so that a command can load it while it draws the report.
"""

import sys
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from bayes_smp.errors import InputError, listing
from bayes_smp.results.posterior import Posterior
from bayes_smp.results.safe_writing import replace_files, strict_json

POSTERIOR_FILE = "posterior.nc"
SUMMARY_FILE = "summary.json"
REPORT_FILE = "report.html"
BACKTEST_FILE = "backtest.json"


def write(
    folder: Path,
    draws: bytes,
    summary: Mapping[str, Any],
    page: bytes | None,
    backtest: Mapping[str, Any] | None = None,
) -> None:
    """Save a result. With no page, an earlier report is removed: it describes another result."""
    files = {
        POSTERIOR_FILE: draws,
        SUMMARY_FILE: strict_json(summary).encode(),
        REPORT_FILE: page,
    }
    if backtest:
        files[BACKTEST_FILE] = strict_json(backtest).encode()
    replace_files(folder, files)


def netcdf(posterior: Posterior) -> bytes:
    """Return the content of posterior.nc."""
    from bayes_smp.results.groups import extra_groups
    from bayes_smp.results.tree import to_tree

    tree = to_tree(posterior, extra_groups(posterior))
    # With checksums, damage to the numbers is found when the file is read.
    encoding = {
        node.path: {
            name: {"fletcher32": True} for name, values in node.data_vars.items() if values.size
        }
        for node in tree.subtree
    }
    with _without_cluster():
        return bytes(tree.to_netcdf(engine="h5netcdf", encoding=encoding))


def _without_cluster() -> AbstractContextManager[Any]:
    """Keep xarray from asking a Dask cluster for a lock on a file that exists only in memory."""
    if sys.modules.get("dask"):
        return sys.modules["dask"].config.set(scheduler="synchronous")
    return nullcontext()


def read(path: Path) -> Posterior:
    """Open a result. posterior.nc alone holds it; the other files are made from that."""
    import xarray as xr

    from bayes_smp.results.migrations import RESULT_FORMAT
    from bayes_smp.results.tree import from_tree

    file = _posterior_file(path)
    try:
        with xr.open_datatree(file, engine="h5netcdf") as opened:
            found = int(opened.attrs["bayes_smp_format"])
            if found <= RESULT_FORMAT:
                return from_tree(opened.load())
    except (OSError, KeyError, ValueError, TypeError, IndexError, RuntimeError) as error:
        raise InputError(
            f"{file}: this is not a result of bayes-smp, or it is damaged. Run the fit again."
        ) from error
    raise InputError(
        f"{file}: it has format {found}, and this release reads up to {RESULT_FORMAT}. Upgrade "
        "bayes-smp."
    )


def _posterior_file(path: Path) -> Path:
    file = path / POSTERIOR_FILE if path.is_dir() else path
    if file.is_file():
        return file
    if parts := sorted(str(part.parent) for part in path.glob(f"*/{POSTERIOR_FILE}")):
        raise InputError(f"{path}: it holds several results. Give one of them: {listing(parts)}.")
    raise InputError(f"{path}: there is no saved result here. Give a folder that a fit wrote.")
