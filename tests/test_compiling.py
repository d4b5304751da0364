"""The cache of machine code, when its files are damaged or cannot be saved."""

import errno
import os
from pathlib import Path

import numba
import pytest

import bayes_smp as smp
from bayes_smp._shared import compiling
from bayes_smp._shared.compiling import cached_kernel


def triple(number):
    return 3 * number


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


def comes_from_the_cache():
    kernel = cached_kernel(triple)
    assert kernel(14) == 42
    return bool(kernel.stats.cache_hits)


DAMAGES = {
    "emptied": lambda content: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "zeroed": lambda content: bytes(len(content)),
}


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_file_is_compiled_again_and_mended(cache, pattern, damage):
    assert not comes_from_the_cache()
    (file,) = cache.rglob(pattern)
    file.write_bytes(DAMAGES[damage](file.read_bytes()))
    assert not comes_from_the_cache()
    assert comes_from_the_cache()


def test_damaged_machine_code_in_a_sound_pickle_is_never_loaded(cache):
    comes_from_the_cache()
    (file,) = cache.rglob("*.nbc")
    content = bytearray(file.read_bytes())
    content[content.index(b"triple")] ^= 1
    file.write_bytes(content)
    assert not comes_from_the_cache()


def test_a_cache_that_cannot_be_saved_does_not_stop_the_run(cache, monkeypatch):
    def full(*paths):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "replace", full)
    assert not comes_from_the_cache()
    assert not list(cache.rglob("*.nbc"))


def test_no_kernel_has_an_unchecked_cache():
    files = Path(smp.__file__).parent.rglob("*.py")
    unchecked = [file.name for file in files if "cache=True" in file.read_text(encoding="utf-8")]
    assert unchecked == ["compiling.py"]  # It names the option in a comment.


def test_a_failed_write_after_a_change_of_source_leaves_no_stale_code(cache, monkeypatch):
    assert not comes_from_the_cache()
    monkeypatch.setattr(compiling, "source_digest", lambda file: b"another source")
    replace = os.replace

    def only_the_index(draft, target):
        if str(target).endswith(".nbc"):
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(draft, target)

    monkeypatch.setattr(os, "replace", only_the_index)
    assert not comes_from_the_cache()
    assert not comes_from_the_cache()


def test_the_digest_follows_constants_through_imports(tmp_path, monkeypatch):
    monkeypatch.setattr(compiling, "_PACKAGE", tmp_path)
    (tmp_path / "laws").mkdir()
    (tmp_path / "kernel.py").write_text("from bayes_smp.laws import (\n    shapes,\n)")
    (tmp_path / "laws" / "shapes.py").write_text("from bayes_smp.constants import LEAST")
    digests = set()
    for value in (1, 2):
        (tmp_path / "constants.py").write_text(f"LEAST = {value}")
        digests.add(compiling.source_digest(tmp_path / "kernel.py"))
    assert len(digests) == 2
