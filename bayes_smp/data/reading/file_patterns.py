"""A pattern such as exports/*.csv, which stands for every file that matches it."""

import re
from pathlib import Path

from bayes_smp._shared.natural_order import natural_key
from bayes_smp.errors import InputError


def is_pattern(path: str | Path) -> bool:
    """Return whether a file's name has a wildcard, and no file is called just that."""
    return bool(re.search(r"[*?]", Path(path).name)) and not Path(path).exists()


def matching_files(pattern: str | Path) -> list[Path]:
    """Return the files in order of their names, without hidden ones and Excel's locks."""
    folder = Path(pattern).parent
    found = folder.glob(re.sub(r"\*+", "*", Path(pattern).name))
    files = [path for path in found if path.is_file() and not path.name.startswith((".", "~$"))]
    if not files:
        raise InputError(f"{pattern}: no file matches it. Put an export there, or check the path.")
    return sorted(files, key=lambda path: natural_key(path.name))
