"""What every public function shares: its arguments are checked, and its keywords are shown.

The check follows the annotations, loosely: whatever behaves as the annotated type passes, such as
a NumPy number or a pandas Series. Values, and the settings in `**options`, are checked where they
are used.
"""

import functools
import inspect
import os
import reprlib
import textwrap
from collections.abc import Callable, Iterable, Mapping
from datetime import timedelta
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, ParamSpec, TypeVar, Union, Unpack, get_args, get_origin

from bayes_smp._shared.timeunits import as_timedelta
from bayes_smp.errors import InputError
from bayes_smp.study.settings import settings_of

P = ParamSpec("P")
R = TypeVar("R")
C = TypeVar("C", bound=type)

_WORDS = {
    bool: "True or False",
    int: "a whole number",
    float: "a number",
    str: "text",
    Path: "a path",
    NoneType: "None",
}


def public(function: Callable[P, R]) -> Callable[P, R]:
    """Make a function refuse arguments of the wrong type, and list its keywords in `help()`."""
    signature = inspect.signature(function)
    hints = {
        name: parameter.annotation
        for name, parameter in signature.parameters.items()
        if parameter.kind != parameter.VAR_KEYWORD and parameter.annotation is not parameter.empty
    }

    @functools.wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> R:
        try:
            call = signature.bind(*args, **kwargs)
        except TypeError as error:
            raise TypeError(f"{function.__name__}(): {error}") from None
        for name, hint in hints.items():
            if name in call.arguments:
                value = call.arguments[name]
                call.arguments[name] = _accepted(value, hint, f"{function.__name__}: {name}")
        return function(*call.args, **call.kwargs)

    _show_keywords(checked, signature)
    return checked


def public_methods(cls: C) -> C:
    """Apply `public` to each method of a class whose name has no leading underscore."""
    for name, member in list(vars(cls).items()):
        if inspect.isfunction(member) and not name.startswith("_"):
            setattr(cls, name, public(member))
    return cls


def _alternatives(hint: Any) -> tuple[Any, ...]:
    return get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)


def _accepted(value: Any, hint: Any, place: str) -> Any:
    """Return the argument, with a number that was written as text turned into a number."""
    kinds = _alternatives(hint)
    value = as_timedelta(value)
    if isinstance(value, list):
        value = [as_timedelta(item) for item in value]
    if not _fits(value, hint):
        wanted = " or ".join(dict.fromkeys(map(_in_words, kinds)))
        raise InputError(f"{place} = {reprlib.repr(value)} has the wrong type. Give {wanted}.")
    if isinstance(value, str) and set(kinds) <= {int, float, NoneType}:
        number = float(value)
        return int(number) if int in kinds and number.is_integer() else number
    return value


def _fits(value: Any, hint: Any) -> bool:
    kinds = _alternatives(hint)
    if str in kinds and Path not in kinds and _is_number(value):
        return True  # states and columns may be named by numbers
    if str in kinds and float in kinds and isinstance(value, timedelta):
        return True
    return any(_fits_kind(value, kind) for kind in kinds)


def _fits_kind(value: Any, kind: Any) -> bool:
    if kind is Any:
        return True
    if isinstance(kind, str):  # a class that is too heavy to import, given by its name
        return kind.split(".")[-1] in [parent.__name__ for parent in type(value).__mro__]
    if kind is bool:
        return value is None or _is_number(value)
    if kind in (int, float):
        return _is_number(value)
    if kind is Path:
        return isinstance(value, os.PathLike)
    origin = get_origin(kind)
    if origin is None:
        return isinstance(value, kind)
    if issubclass(origin, Mapping):
        if not hasattr(value, "items"):
            return False
        return all(_fits(item, get_args(kind)[1]) for _, item in value.items())
    if isinstance(value, list | tuple):
        return all(_fits(item, get_args(kind)[0]) for item in value)
    return isinstance(value, Iterable)  # looking inside a generator would use it up


def _is_number(value: Any) -> bool:
    try:
        float(value)
    except (TypeError, ValueError, OverflowError):
        return False
    return True


def _in_words(kind: Any) -> str:
    origin = get_origin(kind)
    if hasattr(kind, "__arrow_c_stream__"):  # a frame, of whichever library
        return "a DataFrame"
    if origin is None:
        return _WORDS.get(kind) or f"a {getattr(kind, '__name__', kind)}"
    inner = " or ".join(map(_in_words, _alternatives(get_args(kind)[-1])))
    container = "a dictionary" if issubclass(origin, Mapping) else "a list"
    return f"{container} (each value {inner})"


def _show_keywords(function: Any, signature: inspect.Signature) -> None:
    """Spell out `**options: Unpack[...]` in the signature and in the docstring."""
    rest = signature.parameters.get("options")
    if rest is None or get_origin(rest.annotation) is not Unpack:
        return
    (kind,) = get_args(rest.annotation)
    keywords = []
    lines = ["Other Parameters", "----------------"]
    for name, setting in settings_of(kind).items():
        hint = get_args(kind.__annotations__[name])[0]
        keywords.append(inspect.Parameter(name, rest.KEYWORD_ONLY, default=None, annotation=hint))
        values = f" : {{{setting.metavar.replace('|', ', ')}}}" if "|" in setting.metavar else ""
        lines.append(name + values)
        lines += [f"    {line}" for line in textwrap.wrap(setting.description, 88)]
    own = [parameter for parameter in signature.parameters.values() if parameter is not rest]
    function.__signature__ = signature.replace(parameters=[*own, *keywords, rest])
    before, heading, after = (inspect.getdoc(function) or "").partition("Examples\n---")
    function.__doc__ = before.rstrip() + "\n\n" + "\n".join(lines) + "\n\n" + heading + after
