"""Writing the study file that repeats a reading."""

import os
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayes_smp.errors import InputError
from bayes_smp.history.log import Log
from bayes_smp.inputs import Input, Prepared, plan_for
from bayes_smp.reading.containers import STANDARD_INPUT
from bayes_smp.results.safe_writing import replace_files
from bayes_smp.spelling import option
from bayes_smp.studies.schema import STUDY_FORMAT


def save_study(path: Path, data: Input, options: Mapping[str, Any]) -> None:
    """Write a study that names the log's files and holds these settings."""
    import tomli_w

    if path.suffix.lower() != ".toml":
        raise InputError(f"{path}: a study file's name ends in .toml. Change {option('save')}.")
    plan = None if isinstance(data, Log | Prepared) else plan_for(data, options)
    files = plan.files if plan and isinstance(plan.files, list) else []
    names = [file for file in files if isinstance(file, str | Path) and file != STANDARD_INPUT]
    if plan is None or not names or len(names) < len(files):
        raise InputError(
            f"{option('save')} writes a study that names a log's files, and this input is none. "
            "Save the log as a file, and give that."
        )
    content = plan.reading.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    reading = content.setdefault("log", {})
    reading["file"] = [_seen_from(path, name) for name in names]
    if "roster" in reading:
        reading["roster"] = _seen_from(path, reading["roster"])
    holidays = options.get("holidays")
    if isinstance(holidays, str | Path) and Path(holidays).is_file():
        content["holidays"] = _seen_from(path, holidays)
    body = tomli_w.dumps({"format": STUDY_FORMAT, **content})
    _require_replaceable(path)
    replace_files(path.parent, {path.name: f"{_heading(body)}\n{body}".encode()})


def _seen_from(study: Path, file: str | Path) -> str:
    try:
        return Path(os.path.relpath(Path(file).resolve(), study.resolve().parent)).as_posix()
    except ValueError:  # They are on different drives.
        return Path(file).resolve().as_posix()


def _heading(body: str) -> str:
    """Return a first line by which a file that nobody has edited is known again."""
    return f"# Written by bayes-smp check ({zlib.crc32(body.encode()):08x}). Edit it as you like."


def _require_replaceable(path: Path) -> None:
    if not path.is_file():
        return
    heading, _, body = path.read_text(encoding="utf-8", errors="replace").partition("\n")
    if heading != _heading(body):
        raise InputError(
            f"{path}: it exists already, and holds work of your own, so it was left as it is. "
            f"Give {option('save')} another name."
        )
