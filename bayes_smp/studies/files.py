"""Finding and loading study files, the bundled ones among them."""

import tomllib
from pathlib import Path

from bayes_smp.errors import InputError
from bayes_smp.studies.schema import Study

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel holds the studies inside the package; a checkout holds them beside it.
BUNDLED = _PACKAGE / "_models" if (_PACKAGE / "_models").is_dir() else _PACKAGE.parent / "models"


def bundled_names() -> list[str]:
    return sorted(path.stem for path in BUNDLED.glob("*.toml"))


def study_path(source: str | Path) -> Path | None:
    """The study file that `source` names, or None if it names none. A local file wins over a bundled name."""
    path = Path(source)
    if path.suffix.lower() == ".toml":
        return path
    if not path.is_file() and str(source) in bundled_names():
        return BUNDLED / f"{source}.toml"
    return None


def read_study(path: Path) -> Study:
    try:
        content = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: cannot read the study file ({error.strerror}). Check the path.") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path}: this is not valid TOML: {error}. Mend that line.") from None
    return Study.checked(content, str(path))
