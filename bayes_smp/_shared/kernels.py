"""Calling a compiled function, and keeping its machine code for later runs.

Importing Numba and loading code from its cache take longer than a small fit takes to sample. So a
kernel is compiled to code that needs nothing of Numba's, and only a first run imports it. Such code
allocates nothing: its caller gives it every array, and it draws random numbers by NumPy's own C
functions. It runs without the interpreter's lock.
"""

import ctypes
import hashlib
import inspect
import os
import re
import struct
import tempfile
import threading
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

ENTRY = "kernel_entry"  # the name of the one function that machine code offers
_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^\s*from (bayes_smp[\w.]*) import (\([^)]*|.*)", re.MULTILINE)
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_RANDOM_LAWS = ("uniform", "normal", "exponential", "gamma")
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Kernel:
    """A function of a module, which is imported only if the function has to be compiled.

    Its arguments are arrays, numbers, NumPy generators and named tuples of these. It returns a
    whole number. A cache that is damaged, or cannot be saved, costs only the time to compile again.
    """

    module: str
    name: str
    calls: Callable[[], dict[str, int]] = dict  # the addresses of any other C functions, by name
    _loaded: dict[Hashable, Callable[..., int]] = field(default_factory=dict, repr=False)

    def __call__(self, *arguments: Any) -> int:
        words: list[int] = []
        layout = _flatten(arguments, words)
        if layout not in self._loaded:
            with _ONE_AT_A_TIME:
                if layout not in self._loaded:
                    code = self._machine_code(layout, arguments)
                    self._loaded[layout] = _linked(code, _random_functions() | self.calls())
        result = ctypes.c_int64()
        if self._loaded[layout](result, ctypes.c_int64(), struct.pack(f"{len(words)}q", *words)):
            raise ArithmeticError(f"The compiled function {self.name} met an error.")
        return result.value

    def is_cached(self) -> bool:
        """Tell whether machine code for the present source is on disk."""
        files = (file for folder in _cache_folders() for file in folder.glob(f"{self.name}-*.o"))
        return any(_checked_code(file, self._digest()) for file in files)

    def _digest(self) -> bytes:
        source = _PACKAGE.parent.joinpath(*self.module.split(".")).with_suffix(".py")
        return source_digest(source, Path(__file__).with_name("compiling.py"))

    def _machine_code(self, layout: Hashable, arguments: tuple[Any, ...]) -> bytes:
        """Read the code for such arguments and this processor, or else compile and save it."""
        digest = self._digest()
        variant = hashlib.sha256(repr((_PACKAGE, layout, _processor())).encode()).hexdigest()
        files = [folder / f"{self.name}-{variant[:16]}.o" for folder in _cache_folders()]
        for file in files:
            if code := _checked_code(file, digest):
                return code

        compiling = import_module("bayes_smp._shared.compiling")
        function = getattr(import_module(self.module), self.name)
        code = compiling.machine_code(function, arguments, _target_machine())
        for file in files:
            with suppress(OSError):  # The disk is full, or the folder is another user's.
                _write_whole(file, code + _checksum(code, digest))
                break
        return code


def _flatten(value: Any, words: list[int]) -> Hashable:
    """Add a value to the 64-bit words that a kernel reads, and return all that decides its type.

    An array is its address, its shape and its strides. A generator is the address of its state.
    """
    if isinstance(value, np.ndarray):
        words += (value.ctypes.data, *value.shape, *value.strides)
        return value.dtype, value.ndim, value.flags.c_contiguous
    if isinstance(value, tuple):
        return tuple([_flatten(part, words) for part in value])
    if isinstance(value, np.random.Generator):
        words.append(value.bit_generator.ctypes.bit_generator.value)
        return "int"
    if isinstance(value, float):
        words += struct.unpack("q", struct.pack("d", value))
        return "float"
    words.append(value.__index__())
    return "int"


def source_digest(*files: Path) -> bytes:
    """Return a digest of source files, and of every file of the package that they may import.

    The functions and the constants that are compiled into a kernel may come from any of these.
    """
    sources = {file: file.read_bytes() for file in files}
    waiting = list(files)
    while waiting:
        for module, names in _IMPORT.findall(sources[waiting.pop()].decode()):
            folder = _PACKAGE.joinpath(*module.split(".")[1:])
            submodules = [folder / f"{name}.py" for name in re.findall(r"\w+", names)]
            for each in (folder.with_suffix(".py"), *(submodules if folder.is_dir() else ())):
                if each not in sources and each.is_file():
                    sources[each] = each.read_bytes()
                    waiting.append(each)
    return hashlib.sha256(b"".join(sorted(sources.values()))).digest()


def _cache_folders() -> list[Path]:
    """Return the folder that the user chose, or else the package's own and then the user's."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "bayes-smp")]
    named = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return [_PACKAGE / "__pycache__", Path(named or os.path.expanduser("~/.cache"), "bayes-smp")]


def _checksum(code: bytes, digest: bytes) -> bytes:
    return hashlib.sha256(digest + code).digest()


def _checked_code(file: Path, digest: bytes) -> bytes | None:
    """Return a file's machine code, unless it is missing, damaged or of another source.

    Damaged code can crash the process or run wrongly, and neither can be caught. So each file ends
    with a checksum of its code and its source together.
    """
    try:
        stored = file.read_bytes()
    except OSError:
        return None
    code = stored[:-_CHECKSUM_BYTES]
    return code if _checksum(code, digest) == stored[-_CHECKSUM_BYTES:] else None


def _write_whole(file: Path, content: bytes) -> None:
    """Write a file so that another process sees all of it or none."""
    file.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=file.parent) as folder:
        draft = Path(folder, file.name)
        draft.write_bytes(content)
        os.replace(draft, file)


@cache
def _llvm() -> Any:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding


def _processor() -> tuple[str, str, str]:
    """Return the system, and the processor's name and features."""
    llvm = _llvm()
    features = ""
    with suppress(RuntimeError):  # LLVM cannot tell them on every system.
        features = llvm.get_host_cpu_features().flatten()
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _target_machine() -> Any:
    system, name, features = _processor()
    target = _llvm().Target.from_triple(system)
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(name, features, opt=3, reloc=relocation, jit=True)


def _random_functions() -> dict[str, int]:
    """Return the addresses of the functions of NumPy's C API for random numbers."""
    library = ctypes.CDLL(inspect.getfile(np.random.Generator))
    names = [f"random_standard_{law}" for law in _RANDOM_LAWS]
    return {name: ctypes.cast(library[name], ctypes.c_void_p).value or 0 for name in names}


def _linked(code: bytes, addresses: dict[str, int]) -> Callable[..., int]:
    """Load machine code into this process, and return its function."""
    llvm = _llvm()
    for name, address in addresses.items():
        llvm.add_symbol(name, address)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    # By Numba's convention, the first two arguments take the result and any exception.
    place = ctypes.POINTER(ctypes.c_int64)
    prototype = ctypes.CFUNCTYPE(ctypes.c_int32, place, place, ctypes.c_char_p)
    function: Any = prototype(engine.get_function_address(ENTRY))
    function.engine = engine  # The code lasts only as long as its engine.
    return function
