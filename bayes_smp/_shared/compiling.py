"""Compiling a function with Numba, and keeping the machine code for later runs."""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache, IndexDataCacheFile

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


def source_digest(*patterns: str) -> str:
    """Return a digest of the package's files that match some patterns.

    Numba's disk cache watches only the file of the function that it stores, and that function's
    closure. A digest in the closure makes it notice a change to any code that is compiled in.
    """
    package = Path(__file__).parents[1]
    files = []
    for pattern in patterns:
        matches = sorted(package.glob(pattern))
        if not matches:  # The cache would then never expire.
            raise FileNotFoundError(f"No source file of the package matches {pattern}.")
        files += matches
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


class _CheckedFiles(IndexDataCacheFile):
    """Numba's cache files, where a damaged one counts as absent.

    Damaged machine code can crash the process or run wrongly, and neither can be caught. So each
    file of code ends with a checksum, which is tested before the code is loaded.
    """

    def _load_index(self) -> dict[Any, str]:
        try:
            return dict(super()._load_index())
        except Exception:  # A damaged pickle can raise nearly anything.
            return {}

    def _save_data(self, name: str, data: Any) -> None:
        content = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(content + hashlib.sha256(content).digest())

    def _load_data(self, name: str) -> Any:
        stored = Path(self._data_path(name)).read_bytes()
        content = stored[:-_CHECKSUM_BYTES]
        if hashlib.sha256(content).digest() != stored[-_CHECKSUM_BYTES:]:
            return None
        return pickle.loads(content)


class _CheckedCache(FunctionCache):
    """The cache of one function, kept in checked files."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFiles(
            cache_path=self.cache_path,
            filename_base=self._impl.filename_base,
            source_stamp=self._impl.locator.get_source_stamp(),
        )

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # The disk is full, or the files are another user's.
            super().save_overload(signature, compiled)
