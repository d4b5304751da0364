"""Writing a study file that repeats a reading, with a comment on each setting."""

import os
import re
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from bayes_smp._shared.spelling import option
from bayes_smp.data.inputs import Input, Prepared, plan_for
from bayes_smp.data.log import Log
from bayes_smp.data.reading.containers import STANDARD_INPUT
from bayes_smp.errors import InputError, printable
from bayes_smp.inference.storage.safe_writing import replace_files
from bayes_smp.study.schema import STUDY_FORMAT, Study
from bayes_smp.study.settings import SETTINGS

_COMMENTS = {name: setting.description for name, setting in SETTINGS.items()} | {
    "file": "The exports, oldest first. Add each new one, or write a pattern such as '*.csv'.",
    "complete": "Only the columns that are named here are used, and nothing is guessed.",
    "unit_names": "The units that are known. Any other is pointed out.",
    "state_names": "The states that are known. Any other is pointed out.",
    "window": "The period that the exports cover. 'start' and 'end' are the first and last rows.",
    "readiness": "The states that count as ready.",
}
_HEADING = re.compile(r"# Written by bayes-smp \w+ \(([0-9a-f]{8})\)\. Edit it as you like\.")


def files_of(path: Path, data: Input) -> list[str | Path]:
    """Return the files that a study would name, or refuse a study that cannot be written."""
    if path.suffix.lower() != ".toml":
        raise InputError(f"{path}: a study file's name ends in .toml. Change {option('save')}.")
    plan = None if isinstance(data, Log | Prepared) else plan_for(data, {})
    files = plan.files if plan and isinstance(plan.files, list) else []
    names = [file for file in files if isinstance(file, str | Path) and file != STANDARD_INPUT]
    if not names or len(names) < len(files):
        raise InputError(
            f"{option('save')} writes a study that names a log's files, and this input is none. "
            "Save the log as a file, and give that."
        )
    _require_replaceable(path)
    return names


def save_study(
    path: Path,
    data: Input,
    options: Mapping[str, Any],
    study: Study | None = None,
    remarks: Iterable[str] = (),
) -> None:
    """Write a study that names the log's files. It holds these options, or else a whole `study`."""
    import tomli_w

    names = files_of(path, data)
    assert not isinstance(data, Log | Prepared)
    written = study or plan_for(data, options).reading
    content = written.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    reading = {"file": [], **content.get("log", {})}
    reading["file"] = [_seen_from(path, name) for name in names]
    if "roster" in reading:
        reading["roster"] = _seen_from(path, reading["roster"])
    holidays = options.get("holidays")
    if isinstance(holidays, str | Path) and Path(holidays).is_file():
        content["holidays"] = _seen_from(path, holidays)
    text = tomli_w.dumps({"format": STUDY_FORMAT, **content, "log": reading})
    body = "".join(f"# {printable(remark)}\n" for remark in remarks) + _commented(text)
    command = "init" if study else "check"
    heading = f"# Written by bayes-smp {command} ({_checksum(body)}). Edit it as you like."
    replace_files(path.parent, {path.name: f"{heading}\n{body}".encode()})


def _commented(text: str) -> str:
    """Put its description above each setting. Other tables have keys of the user's own."""
    lines = []
    table = ""
    for line in text.split("\n"):
        name = line.partition(" = ")[0]
        homes = ["[indices]"] if name == "readiness" else ["", "[log]", "[model]"]
        if line.startswith("["):
            table = line
        elif name in _COMMENTS and table in homes:
            lines.append(f"# {_COMMENTS[name]}")
        lines.append(line)
    return "\n".join(lines)


def _seen_from(study: Path, file: str | Path) -> str:
    try:
        return Path(os.path.relpath(Path(file).resolve(), study.resolve().parent)).as_posix()
    except ValueError:  # They are on different drives.
        return Path(file).resolve().as_posix()


def _checksum(body: str) -> str:
    """Return the mark by which a file that nobody has edited is known again."""
    return f"{zlib.crc32(body.encode()):08x}"


def _require_replaceable(path: Path) -> None:
    if not path.is_file():
        return
    heading, _, body = path.read_text(encoding="utf-8", errors="replace").partition("\n")
    written = _HEADING.fullmatch(heading)
    if not written or written[1] != _checksum(body):
        raise InputError(
            f"{path}: it exists already, and holds work of your own, so it was left as it is. "
            f"Give {option('save')} another name."
        )
