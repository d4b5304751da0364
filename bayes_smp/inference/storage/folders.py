"""Saving a fit in a folder, keeping the one that was there, and opening it again.

xarray is imported inside the functions, so that a command can load it while it draws the report.
"""

import json
import re
import sys
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from itertools import count
from pathlib import Path
from typing import Any

from bayes_smp.errors import InputError, listing
from bayes_smp.inference.posterior import Posterior
from bayes_smp.inference.storage.safe_writing import replace_files, strict_json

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
    from bayes_smp.inference.storage.tree import extra_groups, to_tree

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
    if "dask" in sys.modules:
        return sys.modules["dask"].config.set(scheduler="synchronous")
    return nullcontext()


def read(path: Path) -> Posterior:
    """Open a result. posterior.nc alone holds it; the other files are made from that."""
    import xarray as xr

    from bayes_smp.inference.storage.migrations import RESULT_FORMAT
    from bayes_smp.inference.storage.tree import from_tree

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


EARLIER_FOLDER = "earlier"
_FILES = (POSTERIOR_FILE, SUMMARY_FILE, REPORT_FILE, BACKTEST_FILE)
_IDENTIFYING = ("units", "spells", "time", "origin", "ends")


def json_in(path: Path) -> dict[str, Any] | None:
    """Return the table that a JSON file holds, or None if there is none that can be read."""
    try:
        content = json.loads(path.read_bytes()) if path.is_file() else None
    except (OSError, ValueError):
        return None
    return content if isinstance(content, dict) else None


def is_backtest(content: Mapping[str, Any]) -> bool:
    """Return whether this is the JSON of a backtest."""
    return content.keys() >= {"dates", "scores", "verdict"} and bool(content["dates"])


def backtest_in(folder: Path) -> dict[str, Any] | None:
    """Return the backtest that was saved in a folder, if one was."""
    content = json_in(folder / BACKTEST_FILE)
    return content if content and is_backtest(content) else None


def is_of_same_log(earlier: Mapping[str, Any], summary: Mapping[str, Any]) -> bool:
    """Return whether two summaries are of the same log, or both of none."""
    before = earlier.get("log") or {}
    now = summary.get("log") or {}
    return all(before.get(key) == now.get(key) for key in _IDENTIFYING)


def keep_earlier(folder: Path, summary: Mapping[str, Any]) -> Path | None:
    """Copy the folder's result to a folder within it, unless it is of the same log.

    Return where it went. The copy is named for the date on which its log ended.
    """
    if not (folder / POSTERIOR_FILE).is_file():
        return None
    earlier = json_in(folder / SUMMARY_FILE)
    if earlier is not None and is_of_same_log(earlier, summary):
        return None
    ended = re.match(r"\d{4}-\d\d-\d\d", str(((earlier or {}).get("log") or {}).get("ends")))
    name = ended[0] if ended else "undated"
    places = (folder / EARLIER_FOLDER / (f"{name}-{n}" if n > 1 else name) for n in count(1))
    place = next(each for each in places if not each.exists())
    try:
        files = {file: (folder / file).read_bytes() for file in _FILES if (folder / file).is_file()}
    except OSError as error:
        raise InputError(
            f"{folder}: its result cannot be read ({error.strerror}), and so cannot be kept. "
            "Nothing was written. Close whatever holds it open, or save in another folder."
        ) from None
    replace_files(place, files)
    return place
