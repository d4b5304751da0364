"""A setting as its user would type it: a flag on the command line, and a keyword in Python."""

import csv
import io
import shlex
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

_REPEATED = ("skip", "where")  # Each entry of these lists takes a flag of its own.
_AS_FLAGS: ContextVar[bool] = ContextVar("as_flags", default=False)


@contextmanager
def spelled_as_flags(wanted: bool = True) -> Iterator[None]:
    """Make the messages that are written within the block name flags instead of keywords."""
    token = _AS_FLAGS.set(wanted)
    try:
        yield
    finally:
        _AS_FLAGS.reset(token)


def on_command_line() -> bool:
    """Return whether messages are being written for a user of the command."""
    return _AS_FLAGS.get()


def option(name: str, *values: object) -> str:
    """Spell a setting, with or without a value, for a message.

    ==============================  ====================  =======================
    call                            command line          Python
    ==============================  ====================  =======================
    option("up_state")              --up-state            `up_state`
    option("up_state", "Up")        --up-state Up         up_state='Up'
    option("ready", ["A", "B"])     --ready A,B           ready=['A', 'B']
    option("window", "0", "9")      --window 0 9          window=('0', '9')
    option("rename", {"a": "b"})    --rename a=b          rename={'a': 'b'}
    option("log_seconds", True)     --log-seconds         log_seconds=True
    ==============================  ====================  =======================
    """
    if on_command_line():
        return _as_flag(name, values)
    if not values:
        return f"`{name}`"
    if len(values) == 1:
        return f"{name}={values[0]!r}"
    return f"{name}={values!r}"


def _as_flag(name: str, values: tuple[object, ...]) -> str:
    flag = "--" + name.replace("_", "-")
    if not values or values[0] is True:
        return flag
    if isinstance(values[0], Mapping):
        pairs = [shlex.quote(f"{key}={value}") for key, value in values[0].items()]
        return " ".join(f"{flag} {pair}" for pair in pairs)
    if name in _REPEATED and isinstance(values[0], list | tuple):
        entries = [entry if isinstance(entry, list | tuple) else [entry] for entry in values[0]]
        return " ".join(" ".join([flag, *map(as_word, entry)]) for entry in entries)
    if name == "window" and len(values) == 1 and isinstance(values[0], list | tuple):
        values = tuple(values[0])
    words = [as_word(value) for value in values]
    return " ".join([flag, *words])


def as_word(value: object) -> str:
    """Write a value as one word of a command."""
    if isinstance(value, list | tuple):
        value = listed(value)
    return shlex.quote(str(value))


def listed(names: Iterable[object]) -> str:
    """Write names as A,B. One that holds a comma is put in quotation marks, as in a CSV file."""
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(names)
    return line.getvalue()


def unlisted(text: str) -> list[str]:
    """Return the names that `listed` wrote, or that a user typed in that way."""
    (names,) = csv.reader([" ".join(text.splitlines())], skipinitialspace=True)
    return [name.strip() for name in names if name.strip()]


def options(settings: Mapping[str, object]) -> str:
    """Spell several settings, as they would be added to a command or to a call."""
    separator = " " if on_command_line() else ", "
    return separator.join(option(name, value) for name, value in settings.items())
