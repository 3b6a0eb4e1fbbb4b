"""How this package calls numba, and the few primitives that numba lacks."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic
from numpy.typing import NDArray

from .jit_sources import digest_with_imports, read_source

Floats = NDArray[np.float64]
Stream = NDArray[np.uint64]  # One entry: the state of a stream of random numbers.

_FUNCTIONS: WeakValueDictionary[int, Any] = WeakValueDictionary()
STRIDE = np.uint64(0x9E3779B97F4A7C15)
LANES = 32  # An array searched by `contains` needs this many spare entries at its end.


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    """Compile a function that allocates nothing, and cache it on disk if any folder allows.

    Reference counting is off: its atomic operations would cost more than a move does.
    """
    options = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True, **options}
    try:
        kernel = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the package's folder nor the user's cache is writable.
        return numba.njit(**options)(function)
    if not numba.config.DISABLE_JIT:
        # numba pickles a function's code, which a spawned chain would compile again.
        kernel.__reduce_ex__ = lambda protocol: function.__qualname__
        # The files are named by the sources. numba would unpickle an index before it saw that it
        # was stale, and fail on a type that has since been renamed.
        index = kernel._cache._cache_file
        digest = digest_with_imports(Path(function.__code__.co_filename))[:16]
        index._index_path = index._index_path.removesuffix(".nbi") + f".{digest}.nbi"
        index._data_name_pattern = index._data_name_pattern.replace(".nbc", f".{digest}.nbc")
    return kernel


def lacks_cached_code(kernel: Any) -> bool:
    """Whether a `compiled` function has a cache on disk, and it is empty or out of date."""
    index = getattr(getattr(kernel, "_cache", None), "_cache_file", None)
    return index is not None and not index._load_index()


def vectorised(function: Callable[..., Any]) -> Any:
    """As `compiled`, with leave to reorder sums and products so that several run at once."""
    return compiled(function, fastmath={"reassoc", "contract", "nsz"})


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a function into each of its compiled callers."""
    read_source(Path(function.__code__.co_filename))  # It may be edited before a caller's import.
    return numba.njit(
        error_model="numpy",
        _nrt=False,
        forceinline=True,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
    )(function)


@inlined
def scrambled(state: np.uint64) -> np.uint64:
    """The random bits of a state of SplitMix64, whose next state is `STRIDE` more."""
    z = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inlined
def uniform(rng: Stream) -> float:
    """The next number in [0, 1) of the stream whose state is ``rng[0]``."""
    rng[0] = state = rng[0] + STRIDE
    return np.int64(scrambled(state) >> np.uint64(11)) * 2.0**-53


@inlined
def below(rng: Stream, count: int) -> int:
    """A whole number from 0 to ``count - 1``."""
    return int(uniform(rng) * count)


@intrinsic
def _matches(typing: Any, array: Any, start: Any, value: Any) -> Any:
    """Bit k of the result says whether ``array[start + k] == value``, for k below LANES."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        item = context.get_data_type(array.dtype)
        vector = ir.VectorType(item, LANES)
        data = context.make_array(array)(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), vector.as_pointer())
        wanted, item_value = ir.Constant(vector, ir.Undefined), builder.trunc(args[2], item)
        for lane in range(LANES):
            wanted = builder.insert_element(wanted, item_value, ir.IntType(32)(lane))
        equal = builder.icmp_signed("==", builder.load(address, align=1), wanted)
        return builder.zext(builder.bitcast(equal, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(array, types.int64, types.int64), build


@inlined
def contains(array: NDArray[np.int16], start: int, stop: int, value: int) -> bool:
    """Whether ``value in array[start:stop]``, by vector comparisons."""
    while stop - start > LANES:
        if _matches(array, start, value):
            return True
        start += LANES
    return _matches(array, start, value) & ((1 << (stop - start)) - 1) != 0


@inlined
def index_of(array: NDArray[np.int16], start: int, value: int) -> int:
    """The first place of a value that is known to be in ``array[start:]``."""
    while not _matches(array, start, value):
        start += LANES
    return start + trailing_zeros(_matches(array, start, value))


@intrinsic
def data_pointer(typing: Any, array: Any) -> Any:
    """An array's first element, for `numba.carray`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_array(array)(context, builder, args[0]).data

    return types.CPointer(array.dtype)(array), build


def address_of(function: Any, arguments: tuple[Any, ...]) -> int:
    """Compile a numba function to return a float, and give its address for `call_at`."""
    function.compile(arguments)
    result = function.overloads[arguments]
    if result.signature.return_type != types.float64:
        raise TypeError(f"{function.__name__} must return a float.")
    address: int = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
    _FUNCTIONS[address] = function
    return address


def function_at(address: int) -> Any:
    """The inverse of `address_of`."""
    return _FUNCTIONS[address]


@intrinsic
def call_at(typing: Any, address: Any, arguments: Any) -> Any:
    """Call the function at an address. The caller stays cacheable whichever function it is."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        convention = context.call_conv
        kind = convention.get_function_type(types.float64, arguments.types)
        status, result = convention.call_function(
            builder,
            builder.inttoptr(args[0], kind.as_pointer()),
            types.float64,
            arguments.types,
            cgutils.unpack_tuple(builder, args[1]),
        )
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    return types.float64(types.int64, arguments), build
