"""Finding and loading study files, the bundled ones among them."""

import re
import tomllib
from pathlib import Path

from bayes_smp.decoding import decode
from bayes_smp.errors import InputError
from bayes_smp.studies.schema import Study
from bayes_smp.studies.service_hours import holidays_of

_MOST_BYTES = 16 * 2**20
# In a path, a backslash is a separator, and never TOML's escape.
_WINDOWS_PATH = re.compile(r"^\s*(?:log\.)?(?:file|roster|holidays)\s*=.*$", re.MULTILINE)
_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel holds the studies inside the package; a checkout holds them beside it.
BUNDLED = _PACKAGE / "_models" if (_PACKAGE / "_models").is_dir() else _PACKAGE.parent / "models"


def bundled_names() -> list[str]:
    return sorted(path.stem for path in BUNDLED.glob("*.toml"))


def study_path(source: str | Path) -> Path | None:
    """Return the study file that `source` names, if any. A local file wins over a bundled name."""
    path = Path(source)
    if path.suffix.lower() == ".toml":
        return path
    if not path.is_file() and str(source) in bundled_names():
        return BUNDLED / f"{source}.toml"
    return None


def read_study(path: Path) -> Study:
    try:
        if path.stat().st_size > _MOST_BYTES:
            raise InputError(
                f"{path}: it is over {_MOST_BYTES // 2**20} MB, too large for a study file. Check "
                "the path."
            )
        text = (
            decode(path.read_bytes(), str(path))
            .text.replace("\r\n", "\n")
            .replace("\r", "\n")
            .rstrip("\x1a")
        )
        content = tomllib.loads(_WINDOWS_PATH.sub(lambda line: re.sub(r"\\+", "/", line[0]), text))
    except OSError as error:
        raise InputError(
            f"{path}: cannot read the study file ({error.strerror}). Check the path."
        ) from None
    except tomllib.TOMLDecodeError as error:
        cure = (
            'Use straight quotation marks: " and not “ ”.'
            if re.search("=\\s*[“„‘]", text)
            else "Mend that line."
        )
        raise InputError(f"{path}: this is not valid TOML: {error}. {cure}") from None
    if "holidays" in content:
        content["holidays"] = holidays_of(content["holidays"], path.parent)
    return Study.checked(content, str(path))
