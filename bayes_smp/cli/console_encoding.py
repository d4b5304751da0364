"""Printing where the encoding lacks some characters, as redirected output on Windows does."""

import codecs
import io
import sys

_HANDLER = "bayes_smp.spell_out"
# The symbols in the package's own text.
_SPELLINGS = {
    "→": "->",
    "−": "-",
    "–": "-",
    "—": "-",
    "≤": "<=",
    "≥": ">=",
    "±": "+/-",
    "×": "x",
    "²": "^2",
    "…": "...",
    "χ": "chi",
}


def tolerate_any_encoding() -> None:
    """Make standard output and standard error spell out what they cannot encode.

    The encoding itself stays, because it is what the program at the other end expects.
    """
    codecs.register_error(_HANDLER, _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """Escape a letter rather than drop its accent, so that different names stay different."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = error.object[error.start : error.end]
    spelled = "".join(_SPELLINGS.get(character, character) for character in lacking)
    return spelled.encode("ascii", "backslashreplace").decode("ascii"), error.end
