"""`Struct`: an object whose fields Python and compiled code both read and write, with the same syntax.

Annotate each field as a number, an array, another struct, a list of structs, or a `Callable` that holds a
`kernel`. Compiled code passes a struct as one pointer and sees its arrays as ordinary ones. It may change numbers and
the contents of arrays. A subclass adds fields, and serves wherever its base does. Fields start as zero.
"""

import collections.abc
import ctypes
import functools
import math
from typing import Annotated, Any, ClassVar, Self, get_args, get_origin, get_type_hints

import numpy as np
from numba import types

from .jit import inlined, require_compiler
from .lowering import LAYOUTS, CallableStructType, FunctionType, StructType

Vector = Annotated[np.ndarray, np.float64, 1]
Matrix = Annotated[np.ndarray, np.float64, 2]
Stack = Annotated[np.ndarray, np.float64, 3]
Indices = Annotated[np.ndarray, np.int64, 1]
Counts = Annotated[np.ndarray, np.int32, 1]
Words = Annotated[np.ndarray, np.uint64, 1]

CACHE_LINE = 64
STRUCTS = (StructType, CallableStructType)
NUMBERS = {float: types.float64, int: types.int64, bool: types.boolean, None: types.none, type(None): types.none}


def address_of(array: np.ndarray) -> int:
    """As `array.ctypes.data`, which is three times as slow. Laying out a chain asks for hundreds."""
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # type: ignore[arg-type]
    except (TypeError, ValueError):  # it is read-only or empty
        return array.ctypes.data


def allocate(shape: Any, dtype: Any = np.float64) -> np.ndarray:
    """Zeros on cache lines of their own, so that chains on different threads never share one."""
    size = int(math.prod(shape) if isinstance(shape, tuple) else shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 2 * CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, raw, -address_of(raw) % CACHE_LINE)


def private(values: Any) -> np.ndarray:
    """A copy, made by `allocate`."""
    values = np.asarray(values)
    copy = allocate(values.shape, values.dtype)
    copy[...] = values
    return copy


def _compiled_type(hint: Any) -> Any:
    origin = get_origin(hint)
    parts = get_args(hint)
    if origin is Annotated:
        return types.Array(getattr(types, parts[1].__name__), parts[2], "C")
    if origin is list:
        return types.Array(_compiled_type(parts[0]), 1, "C")
    if origin is collections.abc.Callable:
        return FunctionType(_compiled_type(parts[1]))
    return NUMBERS.get(hint) or hint._numba_type_


def address_for(function: Any, signature: Any) -> int:
    function.compile(signature)
    compiled = function.overloads[signature.args]
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


@functools.cache
def _kernel_address(function: Any) -> int:
    hints = get_type_hints(function.py_func, include_extras=True)
    *arguments, result = map(_compiled_type, hints.values())
    return address_for(function, result(*arguments))


class Struct:
    _numba_type_: ClassVar[Any]
    _layout: ClassVar[dict[str, tuple[int, Any]]] = {}  # each field's first word, and its type
    _size: ClassVar[int] = 0

    def __init_subclass__(cls) -> None:
        name = f"{cls.__module__}.{cls.__qualname__}"
        cls._numba_type_ = (CallableStructType if "__call__" in vars(cls) else StructType)(name)
        hints = get_type_hints(cls, localns={base.__name__: base for base in cls.__mro__}, include_extras=True)
        LAYOUTS[name] = cls._layout = dict(cls._layout)
        for field in [field for field in hints if field[0] != "_" and field not in cls._layout]:
            kind = _compiled_type(hints[field])
            cls._layout[field] = cls._size, kind
            cls._size += 1 + getattr(kind, "ndim", 0)  # an array's address is followed by its shape

    def __init__(self, _words: np.ndarray | None = None, /, **values: Any) -> None:
        require_compiler()
        words = allocate(self._size, np.int64) if _words is None else _words
        memory = words.data.cast("B")  # quicker than an array for single numbers
        vars(self).update(_words=words, _ints=memory.cast("q"), _floats=memory.cast("d"), address=address_of(words))
        self.set(**values)

    @classmethod
    def at(cls, other: "Struct") -> Self:
        """The same memory, seen as this kind."""
        return cls(other._words)

    def set(self, **values: Any) -> None:
        for name, value in values.items():
            setattr(self, name, value)

    def points_to(self, name: str, other: "Struct") -> bool:
        """Whether a field holds that struct now, since compiled code may have changed it."""
        return bool(self._words[self._layout[name][0]] == other.address)

    def __getattr__(self, name: str) -> Any:
        """Numbers, which compiled code may have changed. Other fields are found as they were set."""
        word, kind = self._layout.get(name, (0, None))
        if type(kind) not in (types.Float, types.Integer, types.Boolean):
            raise AttributeError(name)
        return (self._floats if kind is types.float64 else self._ints)[word]

    def __setattr__(self, name: str, value: Any) -> None:
        if name[0] == "_":  # Python's alone
            vars(self)[name] = value
            return
        word, kind = self._layout[name]
        family = type(kind)  # isinstance is slow on numba's types
        if family is types.Array:
            if type(kind.dtype) in STRUCTS:
                array = value.addresses if isinstance(value, Table) else np.array([s.address for s in value], np.int64)
                vars(self)[f"_{name}_addresses"] = array
            else:
                array = value = np.ascontiguousarray(value, kind.dtype.name)
            if array.ndim != kind.ndim:
                raise ValueError(f"{name} must have {kind.ndim} axes, not shape {array.shape}")
            self._ints[word] = address_of(array)
            for place, length in enumerate(array.shape, word + 1):
                self._ints[place] = length
        elif family is FunctionType:
            self._ints[word] = value if isinstance(value, int) else _kernel_address(value)
        elif family in STRUCTS:
            self._ints[word] = value.address
        elif kind is types.float64:
            self._floats[word] = value
            return
        else:
            self._ints[word] = int(value)
            return
        vars(self)[name] = value  # which also keeps it alive


def narrowed(base: type[Struct], name: str, **known: Any) -> type[Struct]:
    """A kind for `Struct.at`, of which the compiler knows more: a field's kernel, or its own narrowed kind."""
    kind: type[Struct] = type(name, (base,), {})
    for field, value in known.items():
        word, general = base._layout[field]
        if not isinstance(general, FunctionType):
            kind._layout[field] = word, _compiled_type(value)
        elif hasattr(value, "py_func"):  # it lacks that where the compiler is disabled
            direct = inlined(value.py_func)
            setattr(kind, f"_{field}", direct)  # its type would not keep it alive
            kind._layout[field] = word, types.Dispatcher(direct)
    return kind


class Table:
    """Many structs of one kind, side by side in memory, whose fields can be set a column at a time."""

    def __init__(self, kind: type[Struct], count: int) -> None:
        self._kind = kind
        self._words = allocate((count, kind._size), np.int64)
        self._rows: dict[int, Any] = {}
        self._shared: dict[str, Any] = {}
        self._parts: dict[str, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}
        self.addresses = self._words.ctypes.data + self._words.strides[0] * np.arange(count)

    def __len__(self) -> int:
        return len(self._words)

    def __getitem__(self, number: int) -> Any:
        if number not in self._rows:
            self._rows[number] = self._kind(self._words[number])
        for name, (values, starts, sizes) in self._parts.items():
            vars(self._rows[number])[name] = values[starts[number] : starts[number] + sizes[number]]
        vars(self._rows[number]).update(self._shared)
        return self._rows[number]

    def column(self, name: str) -> np.ndarray:
        """A view of one number of every struct."""
        word, kind = self._kind._layout[name]
        return self._words.view(np.float64 if kind is types.float64 else np.int64)[:, word]

    def share(self, **values: Any) -> None:
        """Give every struct the same values."""
        first = self._kind(self._words[0], **values)
        for name in values:
            word, kind = self._kind._layout[name]
            span = slice(word, word + 1 + getattr(kind, "ndim", 0))
            self._words[1:, span] = self._words[0, span]
        self._shared |= {name: vars(first)[name] for name in values if name in vars(first)}

    def split(self, name: str, values: np.ndarray, sizes: np.ndarray, starts: Any = None) -> np.ndarray:
        """Give each struct its stretch of a copy of `values`, which is returned. By default they follow in turn."""
        word, kind = self._kind._layout[name]
        values = private(np.asarray(values, kind.dtype.name))
        starts = np.cumsum(sizes) - sizes if starts is None else np.broadcast_to(starts, len(self))
        self._words[:, word] = address_of(values) + values.itemsize * starts
        self._words[:, word + 1] = sizes
        self._parts[name] = values, starts, sizes
        return values
