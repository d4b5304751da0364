"""Keeping the result that a folder holds, when one from another log is to take its place."""

import json
import re
from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import Any

from bayes_smp.errors import InputError
from bayes_smp.results.safe_writing import replace_files
from bayes_smp.results.storage import BACKTEST_FILE, POSTERIOR_FILE, REPORT_FILE, SUMMARY_FILE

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
