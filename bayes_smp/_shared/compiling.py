"""Compiling a function with Numba, and keeping the machine code for later runs."""

import hashlib
import pickle
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache, IndexDataCacheFile

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^\s*from (bayes_smp[\w.]*) import (\([^)]*|.*)", re.MULTILINE)
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def cached_kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Return the compiled function. It is cached on disk if any folder can be written to.

    A cache that is damaged, or that cannot be saved, costs only the time to compile again.
    """
    kernel = njit(**options)(function)
    if kernel is function:  # NUMBA_DISABLE_JIT is set.
        return kernel
    with suppress(RuntimeError):  # No folder can be written to.
        kernel._cache = _CheckedCache(function)  # `cache=True` puts a FunctionCache here.
    return kernel


def source_digest(file: Path) -> bytes:
    """Return a digest of a source file, and of every file of the package that it may import.

    Numba's own cache watches only the file of the function that it stores. The functions and the
    constants that are compiled into it may come from any of these.
    """
    sources = {file: file.read_bytes()}
    waiting = [file]
    while waiting:
        for module, names in _IMPORT.findall(sources[waiting.pop()].decode()):
            folder = _PACKAGE.joinpath(*module.split(".")[1:])
            submodules = [folder / f"{name}.py" for name in re.findall(r"\w+", names)]
            for each in (folder.with_suffix(".py"), *(submodules if folder.is_dir() else ())):
                if each not in sources and each.is_file():
                    sources[each] = each.read_bytes()
                    waiting.append(each)
    return hashlib.sha256(b"".join(sorted(sources.values()))).digest()


def is_cached(kernel: Any) -> bool:
    """Tell whether a kernel's machine code, for its present source, seems to be on disk."""
    cache = getattr(kernel, "_cache", None)
    return isinstance(cache, _CheckedCache) and cache.has_code()


class _CheckedFiles(IndexDataCacheFile):
    """Numba's cache files, where a damaged one counts as absent.

    Damaged machine code can crash the process or run wrongly, and neither can be caught. So each
    file of code ends with a checksum, which is tested before the code is loaded. It covers the
    source too, so the code of another source never passes, whichever write failed.
    """

    def __init__(self, cache_path: str, filename_base: str, digest: bytes) -> None:
        super().__init__(cache_path, filename_base, source_stamp=digest)
        self.digest = digest

    def _load_index(self) -> dict[Any, str]:
        try:
            return dict(super()._load_index())
        except Exception:  # A damaged pickle can raise nearly anything.
            return {}

    def _save_data(self, name: str, data: Any) -> None:
        content = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(content + hashlib.sha256(self.digest + content).digest())

    def _load_data(self, name: str) -> Any:
        stored = Path(self._data_path(name)).read_bytes()
        content = stored[:-_CHECKSUM_BYTES]
        if hashlib.sha256(self.digest + content).digest() != stored[-_CHECKSUM_BYTES:]:
            return None
        return pickle.loads(content)


class _CheckedCache(FunctionCache):
    """The cache of one function, kept in checked files."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        digest = source_digest(Path(function.__code__.co_filename))
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, digest)

    def has_code(self) -> bool:
        return bool(self._cache_file._load_index())

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # The disk is full, or the files are another user's.
            super().save_overload(signature, compiled)
