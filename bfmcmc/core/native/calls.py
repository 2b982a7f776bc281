"""Turn a user's function, plain or compiled, into something that a kernel can call."""

import ctypes
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.extending import intrinsic, is_jitted, overload

from ..arguments import hides_values
from ..errors import NotANumber, PythonRaised
from .jit import OPTIONS, adapter, entry, inlined
from .lowering import borrowed_array, first_of
from .structs import Struct, Vector, address_for, allocate

CALLBACK = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)
VECTOR = types.Array(types.float64, 1, "C")
HAS_FAULTY_BINOMIAL = numba.version_info.short < (0, 61)
NOT_ONE_NUMBER = (
    "a function that must return one number returned several; use .sum(), or .all() for a test. "
    "If the start was meant as one number for each chain, give each a row of its own"
)

Reporter = Callable[[BaseException], None]


class UserFunction(Struct):
    """A user's function, and the arguments of its next call."""

    given: bool
    adapter: Callable[..., float]
    context: int  # the address of a compiled function's data, or of a plain one's callback
    shares_point: bool  # it provably cannot write into its argument, so needs no copy
    first: Vector
    second: Vector
    size: int
    block: int
    result: float


SIGNATURE = types.float64(UserFunction._numba_type_, types.CPointer(types.float64))


@inlined
def copy(source: Vector, destination: Vector) -> None:
    if len(source) == 1:
        destination[0] = source[0]
    else:
        move(first_of(source), first_of(destination), len(source))


@inlined
def is_same(one: Vector, other: Vector) -> bool:
    for i in range(len(one)):  # noqa: SIM110
        if one[i] != other[i]:
            return False
    return True


@inlined
def call(function: UserFunction, argument: Vector) -> float:
    function.size = len(argument)
    if function.shares_point:
        return function.adapter(function, first_of(argument))
    copy(argument, function.first)
    return function.adapter(function, first_of(function.first))


def is_compiled(function: Any) -> bool:
    """Whether a kernel can call it without Python. numba's object mode does not count."""
    return is_jitted(function) and not function.targetoptions.get("forceobj")


def unmasked(value: Any) -> np.ndarray:
    """What a user's function returned, as an array."""
    if hides_values(value):
        raise ValueError(
            "a function returned a masked value, which is no number. Leave the masked terms out, or fill them: "
            "np.ma.filled(value, -np.inf) for a density that is zero there"
        )
    return np.asarray(value)


@overload(unmasked)
def _compiled_unmasked(value: Any) -> Any:
    def convert(value: Any) -> np.ndarray:
        return np.asarray(value)

    return convert


def one_number(value: Any) -> float:
    if isinstance(value, float):
        return value
    if isinstance(value, tuple) and len(value) > 1:
        raise ValueError(f"{NOT_ONE_NUMBER}. To keep what a density returns after the log-density, name it in derived")
    array = unmasked(value)
    if array.dtype.kind not in "fiub":
        raise NotANumber(repr(value))
    if array.size != 1:
        raise ValueError(f"{NOT_ONE_NUMBER} (shape {array.shape})")
    return float(array.item())


@overload(one_number)
def _compiled_one_number(value: Any) -> Any:
    def from_scalar(value: Any) -> float:
        return float(value * 1.0)

    def from_array(value: Any) -> float:
        if value.size != 1:
            raise ValueError(NOT_ONE_NUMBER)
        return float(value.item() * 1.0)

    if isinstance(value, types.Array):
        return from_array
    if isinstance(value, types.Float | types.Integer | types.Boolean):
        return from_scalar
    raise TypingError(f"the function must return one real number, not {value}")


class Form(NamedTuple):
    """How a kind of function is called. The same lines run as Python, or compiled."""

    wrap: Callable[[Any], Callable[..., float]]  # gives a function of (first, second, block, rng, (data,) or ())
    takes_rng: bool = False
    takes_second: bool = False
    may_share_point: bool = False  # a copy for each small block would make a sweep quadratic in the dimension


OF_POINT = Form(lambda f: lambda x, second, block, rng, data: one_number(f(x, *data)), may_share_point=True)
OF_POINT_AND_RNG = Form(lambda f: lambda x, second, block, rng, data: one_number(f(x, rng, *data)), takes_rng=True)
OF_BLOCK = Form(lambda f: lambda x, second, block, rng, data: one_number(f(x, block, *data)), may_share_point=True)

# For a helper of a `Form`.
plain_or_compiled = numba.extending.register_jitable


def compilable(data: Any) -> Any:
    """`data` as numbers and arrays, in tuples or named tuples."""
    if isinstance(data, tuple):
        items = [compilable(item) for item in data]
        return type(data)(*items) if hasattr(data, "_fields") else tuple(items)
    if isinstance(data, bool | int | float | np.number | np.bool_ | Struct):
        return data
    if hides_values(data):
        raise ValueError(
            "data has masked entries, and a compiled function would see the numbers under the mask. Pass only the "
            "valid ones, as data.compressed() does, or pass the mask as an array of its own"
        )
    array = np.asarray(data, order="C")
    if array.dtype.kind not in "fiubc":
        raise TypeError(
            "data for a compiled function must be numbers, numeric arrays or a (named) tuple of those, "
            f"not {type(data).__name__}; convert it, or use a plain Python function"
        )
    return array


def _without_ownership(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Python keeps the objects alive, so calls need not count references to them."""
    if isinstance(kind, types.BaseTuple):
        items = zip(kind, cgutils.unpack_tuple(builder, value, len(kind)), strict=True)  # type: ignore[call-overload]
        return context.make_tuple(builder, kind, [_without_ownership(context, builder, *i) for i in items])
    if isinstance(kind, types.Array | types.NumPyRandomGeneratorType):
        fields = context.make_helper(builder, kind, value)
        fields.meminfo = cgutils.get_null_value(fields.meminfo.type)
        return fields._getvalue()
    return value


def _store_at(_: Any, place: Any, kind: Any) -> Any:
    """Write a value at `place`, unless that is 0, and return its size in bytes."""

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        value = _without_ownership(context, builder, kind, given[1])
        with builder.if_then(cgutils.is_not_null(builder, given[0])):
            builder.store(value, builder.inttoptr(given[0], value.type.as_pointer()))
        return given[0].type(context.get_abi_sizeof(value.type))

    return types.int64(types.int64, kind), generate


def _load_from(_: Any, place: Any, kind: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        stored = context.get_value_type(signature.return_type)
        value = builder.load(builder.inttoptr(given[0], stored.as_pointer()))
        return _without_ownership(context, builder, signature.return_type, value)

    return kind.instance_type(types.int64, kind), generate


def _view_of(_: Any, pointer: Any, size: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        return borrowed_array(context, builder, VECTOR, given[0], [given[1]])

    return VECTOR(pointer, types.int64), generate


def _move(_: Any, source: Any, destination: Any, count: Any) -> Any:
    def generate(_c: Any, builder: Any, _s: Any, given: Any) -> None:
        cgutils.raw_memcpy(builder, given[1], given[0], given[2], 8)

    return types.void(source, destination, types.int64), generate


def _call_c(_: Any, function: Any, number: Any) -> Any:
    """Call a C function from an integer to an integer."""

    def generate(_c: Any, builder: Any, _s: Any, given: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(64), [ir.IntType(64)])
        return builder.call(builder.inttoptr(given[0], kind.as_pointer()), [given[1]])

    return types.int64(types.int64, types.int64), generate


store_at: Any = intrinsic(_store_at)
load_from: Any = intrinsic(_load_from)
view_of: Any = intrinsic(_view_of)
move: Any = intrinsic(_move)
call_c: Any = intrinsic(_call_c)


# Never cached on disk: the cache's index would name the user's own types, and break every program without them.
@numba.njit(**OPTIONS)
def _store(place: int, value: Any) -> int:
    return store_at(place, value)


@entry
def _call_python(function: UserFunction, _: Any) -> float:
    if call_c(function.context, function.block):
        raise PythonRaised
    return function.result


@functools.cache
def adapter_for(function: Any, kind: type[UserFunction]) -> int:
    """Of a `UserFunction` of this kind that is ours: `function` takes that struct and a pointer to the point."""
    return address_for(function, types.float64(kind._numba_type_, types.CPointer(types.float64)))


def load_compiler() -> None:
    """The first use of any kernel makes numba import most of itself."""
    adapter_for(_call_python, UserFunction)


def _only_reads_point(compiled_adapter: Any) -> bool:
    """Whether LLVM proved that the adapter never writes through its last argument.

    A read-only array type proves nothing: `x.flat`, `np.dot(a, b, x)` and others write through it.
    """
    compiled = compiled_adapter.overloads[SIGNATURE.args]
    *_, point = compiled.library.get_function(compiled.fndesc.llvm_func_name).arguments
    return not {b"readonly", b"readnone"}.isdisjoint(point.attributes)


@functools.lru_cache(maxsize=256)
def _compiled_adapter(function: Any, form: Form, context_type: Any) -> tuple[Any, int, bool]:
    """The adapter, its address and whether it needs no copy. Only the data's type matters, not its values."""
    body = numba.njit(inline="always")(form.wrap(function))

    @adapter
    def adapted(own: UserFunction, point: Any) -> float:
        rng, data = load_from(own.context, context_type)
        return body(view_of(point, own.size), view_of(first_of(own.second), own.size), own.block, rng, data)

    return adapted, address_for(adapted, SIGNATURE), form.may_share_point and _only_reads_point(adapted)


def _relay(bound: UserFunction, function: Any, form: Form, rng: Any, data: Any, report: Reporter) -> Any:
    # The struct's own memory, since going through the struct would be slow, and would keep it from being freed.
    size, result = (
        kind.from_address(bound.address + 8 * bound._layout[name][0])
        for name, kind in (("size", ctypes.c_int64), ("result", ctypes.c_double))
    )
    body = form.wrap(function)
    first = bound.first
    second = bound.second

    def relay(block: int) -> int:
        try:
            # Fresh copies, since the function may keep its arguments.
            other = second[: size.value].copy() if form.takes_second else second[: size.value]
            result.value = body(first[: size.value].copy(), other, block, rng, data)
        except BaseException as error:  # it cannot cross compiled code
            report(error)
            return 1
        return 0

    return CALLBACK(relay)


def bind(function: Any, form: Form, data: Any, rng: np.random.Generator, size: int, report: Reporter) -> UserFunction:
    """For one chain, with vectors of up to `size`. A plain function's exception goes to `report`."""
    if function is None:
        return UserFunction()
    bound = UserFunction(given=True, first=allocate(size), second=allocate(size))
    if is_compiled(function):
        values = rng if form.takes_rng else 0, () if data is None else (compilable(data),)
        compiled, address, shares_point = _compiled_adapter(function, form, numba.typeof(values))
        stored = allocate(_store(0, values), np.uint8)
        _store(stored.ctypes.data, values)
        bound.set(adapter=address, shares_point=shares_point, context=stored.ctypes.data)
        bound._kept = compiled, values, stored
    else:
        bound._kept = _relay(bound, function, form, rng, () if data is None else (data,), report)
        bound.set(
            adapter=adapter_for(_call_python, UserFunction), context=ctypes.cast(bound._kept, ctypes.c_void_p).value
        )
    return bound
