"""Kernels, and their cache when its files are damaged or cannot be saved."""

import errno
import os

import numpy as np
import pytest
from small_kernels import Scaling

from bayes_smp._shared import compiling, kernels
from bayes_smp._shared.kernels import Kernel


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(Kernel, "_digest", lambda self: b"a source")
    return tmp_path


@pytest.fixture
def comes_from_the_cache(monkeypatch):
    compilations = []
    machine_code = compiling.machine_code

    def counted(*arguments):
        compilations.append(arguments)
        return machine_code(*arguments)

    def run():
        compilations.clear()
        out = np.zeros(2)
        assert Kernel("small_kernels", "scale")(Scaling(np.array([14.0, 1.0]), 3.0), out) == 2
        assert out.tolist() == [42, 3]
        return not compilations

    monkeypatch.setattr(compiling, "machine_code", counted)
    return run


def test_a_kernel_reads_arrays_of_any_type_and_layout():
    scale = Kernel("small_kernels", "scale")
    out = np.zeros(3)
    for values in (np.arange(3.0), np.arange(6.0)[::-2], np.arange(3, dtype=np.int8)):
        scale(Scaling(values, -0.5), out)
        assert out.tolist() == (-0.5 * values).tolist()


def test_a_kernel_draws_what_numpy_would_and_moves_the_generator_on():
    ours, theirs = np.random.default_rng(1), np.random.default_rng(1)
    out = np.zeros(4)
    Kernel("small_kernels", "draw")(ours, out)
    drawn = [theirs.random(), theirs.normal(), theirs.exponential(), theirs.gamma(2.5)]
    assert out.tolist() == drawn
    assert ours.random() == theirs.random()


def test_an_error_in_a_kernel_is_raised():
    refuse = Kernel("small_kernels", "refuse")
    assert refuse(0) == 0
    with pytest.raises(ArithmeticError, match="refuse"):
        refuse(1)


DAMAGES = {
    "emptied": lambda content: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "zeroed": lambda content: bytes(len(content)),
    "one bit": lambda content: content[:100] + bytes([content[100] ^ 1]) + content[101:],
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_file_is_compiled_again_and_mended(cache, comes_from_the_cache, damage):
    assert not comes_from_the_cache()
    (file,) = cache.rglob("*.o")
    file.write_bytes(DAMAGES[damage](file.read_bytes()))
    assert not Kernel("small_kernels", "scale").is_cached()
    assert not comes_from_the_cache()
    assert comes_from_the_cache()


def fill_the_disk(monkeypatch):
    def full(*paths):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "replace", full)


def test_a_cache_that_cannot_be_saved_does_not_stop_the_run(
    cache, comes_from_the_cache, monkeypatch
):
    fill_the_disk(monkeypatch)
    assert not comes_from_the_cache()
    assert not list((cache / "bayes-smp").iterdir())


def test_a_failed_write_after_a_change_of_source_leaves_no_stale_code(
    comes_from_the_cache, monkeypatch
):
    assert not comes_from_the_cache()
    monkeypatch.setattr(Kernel, "_digest", lambda self: b"another source")
    fill_the_disk(monkeypatch)
    assert not comes_from_the_cache()
    assert not comes_from_the_cache()


def test_the_code_of_another_processor_is_not_run(comes_from_the_cache, monkeypatch):
    assert not comes_from_the_cache()
    system, _, _ = kernels._processor()
    monkeypatch.setattr(kernels, "_processor", lambda: (system, "generic", ""))
    assert not comes_from_the_cache()


def test_the_digest_follows_constants_through_imports(tmp_path, monkeypatch):
    monkeypatch.setattr(kernels, "_PACKAGE", tmp_path)
    (tmp_path / "laws").mkdir()
    (tmp_path / "kernel.py").write_text("from bayes_smp.laws import (\n    shapes,\n)")
    (tmp_path / "laws" / "shapes.py").write_text("from bayes_smp.constants import LEAST")
    digests = set()
    for value in (1, 2):
        (tmp_path / "constants.py").write_text(f"LEAST = {value}")
        digests.add(kernels.source_digest(tmp_path / "kernel.py"))
    assert len(digests) == 2
