"""Compiling with Numba, to machine code that runs without it. See `kernels` for how it is used.

Left to itself, Numba optimises and assembles a function anew within each one that calls it, which
takes most of its time. Here it only translates each function. LLVM then optimises them together,
once, and leaves out the arguments that nothing reads.
"""

import inspect
from collections.abc import Callable, Iterator
from functools import cache
from itertools import count
from typing import Any, TypeVar

import numpy as np
from llvmlite import binding
from numba import from_dtype, types
from numba.core.codegen import CodeLibrary
from numba.core.compiler import Flags, compile_extra
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import intrinsic, lower_builtin, type_callable

from bayes_smp._shared.kernels import ENTRY

F = TypeVar("F", bound=Callable[..., Any])

# Without the flags that assume no infinity or NaN: a proposal that overflows must be rejected.
_FAST_MATH = frozenset({"contract", "nsz", "arcp"})


def compiled(function: F) -> F:
    """Let kernels call a function. It may allocate nothing."""
    return _offered(function, _FAST_MATH)


def summing(function: F) -> F:
    """`compiled`, and free to reorder a sum so that it vectorises."""
    return _offered(function, _FAST_MATH | {"reassoc"})


# A kernel is given a NumPy generator as the address of its state, which these functions take.
Rng = int
uniform = types.ExternalFunction("random_standard_uniform", types.float64(types.int64))
normal = types.ExternalFunction("random_standard_normal", types.float64(types.int64))
exponential = types.ExternalFunction("random_standard_exponential", types.float64(types.int64))
gamma = types.ExternalFunction("random_standard_gamma", types.float64(types.int64, types.float64))


class _Translation(CodeLibrary):
    """A function in LLVM's language, as Numba wrote it, with the libraries that it calls."""

    def __init__(self, name: str) -> None:
        super().__init__(cpu_target.target_context.codegen(), name)
        self.text = ""
        self.called: list[CodeLibrary] = []

    def add_ir_module(self, module: Any) -> None:
        self.text = str(module)

    def add_linking_library(self, library: CodeLibrary) -> None:
        self.called.append(library)

    def get_llvm_str(self) -> str:
        return self.text

    def finalize(self) -> None:
        raise NotImplementedError("A translation is only ever a part of a kernel.")

    get_function = get_asm_str = finalize


@cache
def _translated(
    function: Callable[..., Any], kinds: tuple[Any, ...], fast_math: frozenset[str]
) -> Any:
    """Return Numba's result of compiling a function for arguments of these types."""
    flags = Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt = False  # Nothing is allocated, so no references are counted.
    flags.error_model = "numpy"
    flags.fastmath = set(fast_math)
    contexts = (cpu_target.typing_context, cpu_target.target_context)
    library = _Translation(function.__name__)
    return compile_extra(*contexts, function, kinds, None, flags, {}, library=library)


def _offered(function: F, fast_math: frozenset[str]) -> F:
    """Teach Numba the type of a call of the function, and how to make one."""
    parameters = inspect.signature(function)

    def type_of_call(*kinds: Any, **named: Any) -> Any:
        in_order = parameters.bind(*kinds, **named).args
        return _translated(function, tuple(map(types.unliteral, in_order)), fast_math).signature

    def make_call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = _translated(function, signature.args, fast_math)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, arguments)

    vars(type_of_call)["__signature__"] = parameters
    type_callable(function)(lambda context: type_of_call)
    lower_builtin(function, types.VarArg(types.Any))(make_call)
    return function


def machine_code(function: Callable[..., int], arguments: tuple[Any, ...], machine: Any) -> bytes:
    """Return an object file whose `ENTRY` reads such arguments from words, and calls a function."""
    read_arguments = _reader(_type_of(arguments))

    def entry(words: Any) -> int:
        return function(*read_arguments(words))

    with global_compiler_lock:
        result = _translated(entry, (types.CPointer(types.int64),), _FAST_MATH)
    module = _joined(result.library)
    for each in (*module.functions, *module.global_variables):
        if not each.is_declaration:
            each.linkage = binding.Linkage.internal
    offered = module.get_function(result.fndesc.mangled_name)
    offered.name = ENTRY
    offered.linkage = binding.Linkage.external

    tuning = binding.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization = True
    passes = binding.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    needed = [each.name for each in module.functions if each.is_declaration]
    if of_numba := [name for name in needed if name.startswith(("numba", "NRT", "Py"))]:
        raise RuntimeError(f"{function.__name__} would not run without Numba. It needs {of_numba}.")
    return bytes(machine.emit_object(module))


def _joined(first: _Translation) -> Any:
    """Return one module of a function and of all that it calls."""
    libraries = [first]
    for library in libraries:
        called = library.called if isinstance(library, _Translation) else []
        libraries += [each for each in dict.fromkeys(called) if each not in libraries]
    module, *others = (binding.parse_assembly(each.get_llvm_str()) for each in libraries)
    for other in others:
        module.link_in(other)
    return module


def _type_of(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        order = "C" if value.flags.c_contiguous else "A"
        return types.Array(from_dtype(value.dtype), value.ndim, order)
    if isinstance(value, tuple):
        return types.BaseTuple.from_types([_type_of(part) for part in value], type(value))
    return types.float64 if isinstance(value, float) else types.int64


def _reader(kind: Any) -> Any:
    """Return a compiled function that rebuilds a value of this type from a kernel's words."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        places = (context.get_constant(types.int64, place) for place in count())
        words = (builder.load(builder.gep(arguments[0], [place])) for place in places)
        return _rebuilt(kind, words, context, builder)

    @intrinsic
    def read(typing_context: Any, words: Any) -> Any:
        return kind(words), generate

    return read


def _rebuilt(kind: Any, words: Iterator[Any], context: Any, builder: Any) -> Any:
    if isinstance(kind, types.BaseTuple):
        parts = [_rebuilt(part, words, context, builder) for part in kind]
        return context.make_tuple(builder, kind, parts)
    if not isinstance(kind, types.Array):
        return builder.bitcast(next(words), context.get_value_type(kind))
    array = context.make_array(kind)(context, builder)
    context.populate_array(
        array,
        data=builder.inttoptr(next(words), array.data.type),
        shape=[next(words) for _ in range(kind.ndim)],
        strides=[next(words) for _ in range(kind.ndim)],
        itemsize=context.get_abi_sizeof(context.get_data_type(kind.dtype)),
        meminfo=None,
    )
    return array._getvalue()
