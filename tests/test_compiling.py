"""The cache of machine code, when its files are damaged or cannot be saved."""

import errno
import os
from pathlib import Path

import numba
import pytest

import bayes_smp as smp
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
