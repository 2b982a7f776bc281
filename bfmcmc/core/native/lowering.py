"""Teaches numba to read, write and call the fields of a `Struct`."""

from typing import Any

import numba

TESTED = "0.60 to 0.68"

try:
    from llvmlite import ir
    from numba import types
    from numba.core import cgutils
    from numba.core.imputils import lower_builtin, lower_getattr_generic, lower_setattr_generic
    from numba.core.typing.templates import AttributeTemplate, infer_getattr, signature
    from numba.extending import NativeValue, intrinsic, models, register_model, unbox
except ImportError as error:
    raise ImportError(
        f"numba {numba.__version__} lacks a part that bfmcmc uses ({error}); bfmcmc is tested on numba {TESTED}"
    ) from error

WORD = ir.IntType(64)
# By a struct's name, so that a type in numba's cache is only a name.
LAYOUTS: dict[str, dict[str, tuple[int, Any]]] = {}


class StructType(types.Type):
    @property
    def layout(self) -> dict[str, tuple[int, Any]]:
        return LAYOUTS[self.name]


class _Called(types.Callable):
    def get_call_signatures(self) -> tuple[list[Any], bool]:
        return [], True

    def get_impl_key(self, _: Any) -> Any:
        return type(self)


class FunctionType(_Called):
    """The address of a compiled function. Its exceptions pass through as themselves."""

    def __init__(self, result: Any) -> None:
        self.result = result
        super().__init__(f"kernel returning {result}")

    def get_call_type(self, _: Any, arguments: Any, keywords: Any) -> Any:
        return signature(self.result, *map(types.unliteral, arguments), recvr=self)


class CallableStructType(StructType, _Called):
    """A struct whose class has `__call__`. In compiled code `it()` stands for `it.call(it)`."""

    def get_call_type(self, _: Any, arguments: Any, keywords: Any) -> Any:
        return None if arguments or keywords else signature(self.layout["call"][1].result, recvr=self)


for _kind in (StructType, CallableStructType, FunctionType):
    register_model(_kind)(models.OpaqueModel)


@infer_getattr
class _Fields(AttributeTemplate):
    key = StructType

    def generic_resolve(self, struct: Any, name: str) -> Any:  # type: ignore[override]
        return struct.layout[name][1] if name in struct.layout else None


def _place(builder: Any, struct: Any, word: int, held: Any) -> Any:
    words = builder.bitcast(struct, WORD.as_pointer())
    return builder.bitcast(builder.gep(words, [WORD(word)]), held.as_pointer())


def borrowed_array(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any]) -> Any:
    strides = [WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    array = context.make_array(kind)(context, builder)
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None)
    return array._getvalue()


@lower_getattr_generic(StructType)
def _get(context: Any, builder: Any, struct: Any, value: Any, name: str) -> Any:
    word, kind = struct.layout[name]
    if isinstance(kind, types.Dispatcher):  # a known kernel, which is called by its type
        return context.get_dummy_value()
    if not isinstance(kind, types.Array):
        return context.unpack_value(builder, kind, _place(builder, value, word, context.get_data_type(kind)))
    data = builder.load(_place(builder, value, word, context.get_data_type(kind.dtype).as_pointer()))
    shape = [builder.load(_place(builder, value, word + 1 + axis, WORD)) for axis in range(kind.ndim)]
    return borrowed_array(context, builder, kind, data, shape)


@lower_setattr_generic(StructType)
def _set(context: Any, builder: Any, given: Any, values: Any, name: str) -> None:
    word, kind = given.args[0].layout[name]
    if isinstance(kind, types.Array):
        raise TypeError(f"compiled code can change the contents of the array {name}, but not replace it")
    value = context.cast(builder, values[1], given.args[1], kind)
    context.pack_value(builder, kind, value, _place(builder, values[0], word, context.get_data_type(kind)))


def _call_address(context: Any, builder: Any, address: Any, result: Any, kinds: Any, values: Any) -> Any:
    convention = context.call_conv
    function = builder.bitcast(address, convention.get_function_type(result, kinds).as_pointer())
    status, value = convention.call_function(builder, function, result, kinds, values)
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    return value


@lower_builtin(FunctionType, FunctionType, types.VarArg(types.Any))
def _call_function(context: Any, builder: Any, given: Any, values: Any) -> Any:
    return _call_address(context, builder, values[0], given.return_type, given.args[1:], values[1:])


@lower_builtin(CallableStructType, CallableStructType)
def _call_struct(context: Any, builder: Any, given: Any, values: Any) -> Any:
    address = _get(context, builder, given.args[0], values[0], "call")
    return _call_address(context, builder, address, given.return_type, given.args, values)


@unbox(CallableStructType)
@unbox(StructType)
def _unbox(_: Any, struct: Any, c: Any) -> Any:
    number = c.pyapi.object_getattr_string(struct, "address")
    pointer = c.pyapi.long_as_voidptr(number)
    c.pyapi.decref(number)
    return NativeValue(pointer)


def _first_of(_: Any, vector: Any) -> Any:
    """A pointer to a vector's first entry."""

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        return context.make_array(vector)(context, builder, given[0]).data

    return types.CPointer(vector.dtype)(vector), generate


first_of: Any = intrinsic(_first_of)
