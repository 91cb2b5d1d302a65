"""Run a kernel's Python body once on stand-ins for vectors of replicas, and so have numba compile vector code.

numba would take a minute to type a long body statement by statement, and LLVM might then fail to vectorize it.
"""

from collections.abc import Callable, Iterator
from functools import reduce
from operator import or_
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .layout import LANES

_DOUBLE = ir.DoubleType()
_WORD = ir.IntType(64)
_INDEX = ir.IntType(32)

# The kernel being traced. numba compiles one function at a time.
_builder: Any = None
_width = 0
_floats: Any = None  # the types of its vectors
_words: Any = None


def _operator(on_floats: str, on_words: str = "", swapped: bool = False) -> Callable[["Vector", Any], Any]:
    def apply(self: "Vector", other: Any) -> Any:
        is_float = self.value.type.element == _DOUBLE
        if is_float:
            # So a part that is zero stays a plain zero, and a variable times one stays that very vector.
            if (on_floats, other) == ("fmul", 0):
                return 0.0
            if (on_floats, other) in (("fadd", 0), ("fmul", 1)):
                return self
            if isinstance(other, int):
                other = float(other)
        operands = [self.value, vector(other).value]
        if swapped:
            operands.reverse()
        if on_floats in ("<", ">"):
            return Vector(_builder.fcmp_ordered(on_floats, *operands))
        if is_float:  # full fastmath would assume away the NaN by which a divergence shows
            return Vector(getattr(_builder, on_floats)(*operands, flags=("contract", "nsz")))
        return Vector(getattr(_builder, on_words)(*operands))

    return apply


class Vector:
    """One float, 64-bit word or truth value for each of several replicas. Arithmetic on it writes LLVM code."""

    def __init__(self, value: Any) -> None:
        self.value = value

    __add__ = __radd__ = _operator("fadd", "add")
    __mul__ = __rmul__ = _operator("fmul")
    __sub__ = _operator("fsub", "sub")
    __rsub__ = _operator("fsub", "sub", swapped=True)
    __truediv__ = _operator("fdiv")
    __rtruediv__ = _operator("fdiv", swapped=True)
    __lt__ = _operator("<")
    __gt__ = _operator(">")
    __and__ = _operator("", "and_")
    __or__ = _operator("", "or_")
    __xor__ = _operator("", "xor")
    __lshift__ = _operator("", "shl")
    __rshift__ = _operator("", "lshr")

    def __neg__(self) -> "Vector":
        return Vector(_builder.fneg(self.value))


def vector(x: Any) -> Vector:
    """A number as a vector; a vector as it is."""
    if isinstance(x, Vector):
        return x
    kind = _words if isinstance(x, int) else _floats
    return Vector(kind([x] * _width))


def bits(x: Any) -> Vector:
    """The bits of floats, as words."""
    return Vector(_builder.bitcast(vector(x).value, _words))


def floats(words: Vector) -> Vector:
    """The floats that have these bits."""
    return Vector(_builder.bitcast(words.value, _floats))


def where(condition: Vector | bool, a: Any, b: Any) -> Vector:
    """For each replica, `a` if the condition holds and otherwise `b`."""
    if isinstance(condition, bool):
        return vector(a if condition else b)
    return Vector(_builder.select(condition.value, vector(a).value, vector(b).value))


def maximum(a: Any, b: Any) -> Vector:
    """The larger, or `b` if either is NaN."""
    return where(a > b, a, b)


def minimum(a: Any, b: Any) -> Vector:
    """The smaller, or `b` if either is NaN."""
    return where(a < b, a, b)


def sqrt(x: Any) -> Vector:
    """The square root."""
    return Vector(_call(f"llvm.sqrt.v{_width}f64", vector(x).value))


def atan2(y: Any, x: Any) -> Vector:
    """The angle of (x, y), from the C library one replica at a time."""
    angles = _floats(None)
    for lane in map(_INDEX, range(_width)):
        pair = [_builder.extract_element(vector(part).value, lane) for part in (y, x)]
        angles = _builder.insert_element(angles, _call("atan2", *pair), lane)
    return Vector(angles)


def _call(name: str, *arguments: Any) -> Any:
    """A function of LLVM's or of the C library, whose result has the type of its arguments."""
    kind, *_ = kinds = [argument.type for argument in arguments]
    function = cgutils.get_or_insert_function(_builder.module, ir.FunctionType(kind, kinds), name)
    function.attributes.add("readnone")  # so that a call whose result goes unused is dropped
    return _builder.call(function, arguments)


def for_any(condition: Vector) -> Any:
    """A `with` block that the compiled code enters if the condition holds for any of the replicas."""
    mask = _builder.bitcast(condition.value, ir.IntType(_width))
    return _builder.if_then(_builder.icmp_unsigned("!=", mask, mask.type(0)))


def loop(after: Any, before: Any, backwards: bool = False) -> Iterator[Any]:
    """A loop in the compiled code, over the indices strictly between two. Python runs its body once."""
    step = _WORD(-1 if backwards else 1)
    first = _builder.add(_index(after), step)
    with cgutils.for_range_slice(_builder, first, _index(before), step, inc=not backwards) as (index, _):
        yield index


def _index(k: Any) -> Any:
    return _WORD(k) if isinstance(k, int) else k


class _Memory:
    """Vectors that can be read and written, at the addresses that a subclass gives."""

    _address: Callable[[Any], Any]

    def __getitem__(self, place: Any) -> Vector:
        return Vector(_builder.load(self._address(place), align=8))

    def __setitem__(self, place: Any, x: Any) -> None:
        _builder.store(vector(x).value, self._address(place), align=8)


class Scratch(_Memory):
    """A square array of vectors on the stack. An index is a number, or comes from `loop`."""

    def __init__(self, size: int) -> None:
        with _builder.goto_entry_block():
            self._first = _builder.alloca(ir.ArrayType(ir.ArrayType(_floats, size), size))

    def _address(self, place: tuple[Any, Any]) -> Any:
        return _builder.gep(self._first, [*map(_index, (0, *place))])


class _Rows(_Memory):
    """Some replicas' part of an array with LANES entries to a row."""

    def __init__(self, pointer: Any, offset: Any) -> None:
        self._first = _builder.gep(pointer, [offset])

    def _address(self, row: int) -> Any:
        return _builder.bitcast(_builder.gep(self._first, [_WORD(row * LANES)]), _floats.as_pointer())


class _Constants:
    """An array of numbers, each read as a vector."""

    def __init__(self, pointer: Any) -> None:
        self._pointer = pointer

    def __getitem__(self, k: int) -> Vector:
        number = _builder.load(_builder.gep(self._pointer, [_WORD(k)]))
        number.set_metadata("invariant.load", _builder.module.add_metadata([]))  # so it may leave the loops
        first = _builder.insert_element(_floats(None), number, _INDEX(0))
        return Vector(_builder.shuffle_vector(first, first, ir.VectorType(_INDEX, _width)(None)))


def looped(body: Callable[..., list[Vector] | None], registers: int, rows: int, optimize: bool = True) -> Any:
    """A numba function (z, c, io, n) that calls `body(z, c, io)` n times for all replicas, `registers` at a time.

    `io` moves on by `rows` each time. If the body returns numbers, the loop ends after the first time that one of
    them is NaN or reaches 2 in size, and returns that time's index; otherwise it returns n. Without `optimize` it
    compiles several times faster, and runs slower.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        global _builder, _width, _floats, _words
        _builder = builder
        _, _, features = context.codegen().magic_tuple()
        _width = width = registers * (8 if "+avx512f" in features else 4)
        _floats = ir.VectorType(_DOUBLE, width)
        _words = ir.VectorType(_WORD, width)
        z, c, io, n = arguments
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')  # llvmlite's own add refuses it
        if not optimize:
            set.update(builder.function.attributes, ["optnone", "noinline"])
        zeros = _words(None)
        flags = cgutils.alloca_once(builder, _words)
        done = cgutils.alloca_once_value(builder, n)
        with cgutils.for_range(builder, n) as step:
            builder.store(zeros, flags)
            with cgutils.for_range(builder, _WORD(LANES // width)) as block:
                lane = builder.mul(block.index, _WORD(width))
                moved = builder.add(lane, builder.mul(step.index, _WORD(rows * LANES)))
                tested = body(_Rows(z, lane), _Constants(c), _Rows(io, moved)) or []
                builder.store(reduce(or_, map(bits, tested), Vector(builder.load(flags))).value, flags)
            # Just those have the highest bit of their exponent set, and to gather bits costs less than to compare.
            raised = builder.icmp_signed("<", (Vector(builder.load(flags)) << 1).value, zeros)
            with for_any(Vector(raised)):
                builder.store(step.index, done)
                step.do_break()
        return builder.load(done)

    def define(_: Any, z: Any, c: Any, io: Any, n: Any) -> tuple[Any, Any]:
        return types.int64(z, c, io, n), generate

    return intrinsic(define)
