"""Eight numbers at once, for kernels whose loops are too short for the compiler to vectorise.

Each function is plain NumPy, which says what it means; in a kernel it becomes a few portable
vector instructions. Arithmetic, `abs`, comparisons and ``&`` work on lanes as on arrays. Arrays
must be C-contiguous, no index counts from the end, and a load or store must lie within its array.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

F = TypeVar("F", bound=Callable[..., Any])
Lanes = NDArray[Any]

LANES = 8
WIDE_BYTES, CHUNK_BYTES = 64, 32
_INDEX = ir.IntType(32)


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: types.Type, count: int = LANES) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Lanes({dtype}, {count})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Vector) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.count))


_FLOATS = _Vector(types.float64)


class _Emitter:
    """Writes the instructions of one call."""

    def __init__(self, context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        self.context, self.builder, self.values = context, builder, values
        self.kinds, self.result = signature.args, signature.return_type

    def alike(self, first: int = 0) -> list[ir.Value]:
        """Give the arguments from the `first` as lanes of one kind, repeating any number."""
        kind, found = _lanes_among(*self.kinds[first:]) or _FLOATS, []
        for value, own in zip(self.values[first:], self.kinds[first:], strict=True):
            if not isinstance(own, _Vector):
                value = self.repeated(self.context.cast(self.builder, value, own, kind.dtype), kind)
            found.append(value)
        return found

    def repeated(self, value: ir.Value, kind: _Vector) -> ir.Value:
        empty = self.context.get_value_type(kind)(ir.Undefined)
        return self.shuffled(self.builder.insert_element(empty, value, _INDEX(0)), [0] * kind.count)

    def shuffled(self, first: ir.Value, order: Any, second: ir.Value = None) -> ir.Value:
        places = ir.VectorType(_INDEX, len(order))(list(order))
        return self.builder.shuffle_vector(first, second or first, places)

    def pointer(self, count: int, last: ir.Value = None) -> ir.Value:
        """Point at `count` elements of the first argument, at the indices among the others."""
        context, builder, kind = self.context, self.builder, self.kinds[0]
        array = context.make_array(kind)(context, builder, self.values[0])
        given = [pair for pair in zip(self.values, self.kinds, strict=True) if _is_index(pair[1])]
        at = [context.cast(builder, *pair, types.intp) for pair in given]
        at[-1] = builder.add(at[-1], last) if last else at[-1]
        if context.enable_boundscheck and count:
            ends = [*at[:-1], builder.add(at[-1], at[-1].type(count - 1))]
            for indices in (at, ends):
                cgutils.get_item_pointer(context, builder, kind, array, indices, boundscheck=True)
        first = cgutils.get_item_pointer(context, builder, kind, array, at)
        return first

    def read(self, count: int, last: ir.Value = None) -> ir.Value:
        elements = ir.VectorType(self.context.get_data_type(self.kinds[0].dtype), count)
        first = self.builder.bitcast(self.pointer(count, last), elements.as_pointer())
        return self.builder.load(first, align=1)

    def converted(self, lanes: ir.Value, dtype: types.Type) -> ir.Value:
        wanted = ir.VectorType(self.context.get_data_type(dtype), lanes.type.count)
        convert = self.builder.fpext if dtype == types.float64 else self.builder.fptrunc
        return lanes if lanes.type == wanted else convert(lanes, wanted)

    def call(self, name: str, *values: ir.Value) -> ir.Value:
        kind = values[0].type
        bits = 64 if kind.element == ir.DoubleType() else 32
        declared = ir.FunctionType(kind, [kind] * len(values))
        name = f"llvm.{name}.v{kind.count}f{bits}"
        return self.builder.call(
            cgutils.get_or_insert_function(self.builder.module, declared, name), values
        )

    def chosen(self, comparison: str, a: ir.Value, b: ir.Value) -> ir.Value:
        return self.builder.select(self.builder.fcmp_ordered(comparison, a, b), a, b)

    def folded(self, combine: Callable[[ir.Value, ir.Value], ir.Value]) -> ir.Value:
        lanes = self.values[0]
        while half := lanes.type.count // 2:
            lanes = combine(*(self.shuffled(lanes, range(k, k + half)) for k in (0, half)))
        return self.builder.extract_element(lanes, _INDEX(0))

    def pairs(self) -> ir.Value:
        builder, whole = self.builder, self.values[-1]
        places = builder.fptosi(whole, ir.VectorType(_INDEX, LANES))
        pairs = [
            self.read(2, builder.sext(builder.extract_element(places, _INDEX(k)), cgutils.intp_t))
            for k in range(LANES)
        ]
        while len(pairs) > 1:
            order = range(2 * pairs[0].type.count)
            pairs = [
                self.shuffled(a, order, b) for a, b in zip(pairs[::2], pairs[1::2], strict=True)
            ]
        both = [self.shuffled(pairs[0], range(k, 2 * LANES, 2)) for k in (0, 1)]
        return self.context.make_tuple(builder, self.result, both)

    def first_set(self) -> ir.Value:
        bits = self.builder.bitcast(self.values[0], ir.IntType(LANES))
        return self.builder.zext(self.builder.cttz(bits, cgutils.false_bit), cgutils.intp_t)


def _is_index(kind: types.Type) -> bool:
    return isinstance(kind, types.Integer)


def _lanes_among(*kinds: types.Type) -> _Vector | None:
    return next((kind for kind in kinds if isinstance(kind, _Vector)), None)


def _native(array: types.Array, size: int) -> _Vector:
    return _Vector(array.dtype, 8 * size // array.dtype.bitwidth)


def _compiled(result: Any, emit: Callable[[_Emitter], Any], *matches: Any) -> Callable[[F], F]:
    """Tell numba a function's type, which may depend on its arguments', and its instructions."""

    # Numba takes no variable arguments here.
    def typer(a: Any = None, b: Any = None, c: Any = None, d: Any = None, e: Any = None) -> Any:
        kinds = [kind for kind in (a, b, c, d, e) if kind is not None]
        if isinstance(a, types.Array) and (a.layout != "C" or matches):
            return None
        return result if isinstance(result, types.Type) else result(*kinds)

    def register(function: F) -> F:
        type_callable(function)(lambda _: typer)
        for match in matches or [(types.VarArg(types.Any),)]:
            lower_builtin(function, *match)(lambda *call: emit(_Emitter(*call)))
        return function

    return register


def _operator(name: str, instruction: str, *first: str) -> None:
    """Define an operator between lanes, or lanes and a number. Other types are left alone."""

    def result(*kinds: types.Type) -> _Vector | None:
        kind = _lanes_among(*kinds)
        return (kind and first and _Vector(types.boolean, kind.count)) or kind

    def emit(e: _Emitter) -> ir.Value:
        return getattr(e.builder, instruction)(*first, *e.alike())

    matches = [(_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)]
    for function in filter(None, (getattr(operator, own, None) for own in (name, f"i{name}"))):
        _compiled(result, emit, *matches)(function)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _operator(_name, _instruction)
for _name, _symbol in {"lt": "<", "gt": ">", "ge": ">="}.items():
    _operator(_name, "fcmp_ordered", _symbol)
_operator("and_", "and_")
_compiled(_lanes_among, lambda e: e.call("fabs", *e.values), (_Vector,))(abs)


@_compiled(_FLOATS, lambda e: e.converted(e.read(LANES), types.float64))
def load(array: NDArray[Any], *at: int) -> Lanes:
    """Read eight elements along the last axis, as float64."""
    return np.array(array[at[:-1]][at[-1] :][:LANES], dtype=np.float64)


@_compiled(lambda array, *_: _native(array, WIDE_BYTES), lambda e: e.read(e.result.count))
def load_wide(array: NDArray[Any], *at: int) -> Lanes:
    """Read `WIDE_BYTES` along the last axis, in the array's own type."""
    return np.array(array[at[:-1]][at[-1] :][: WIDE_BYTES // array.itemsize])


@_compiled(
    lambda array, chunks, *_: _native(array, len(chunks) * CHUNK_BYTES),
    lambda e: e.read(e.result.count),
)
def load_chunks(array: NDArray[Any], chunks: tuple[int, ...], *at: int) -> Lanes:
    """Read `CHUNK_BYTES` for each item of a tuple, whose length numba knows when it compiles."""
    return np.array(array[at[:-1]][at[-1] :][: len(chunks) * CHUNK_BYTES // array.itemsize])


@_compiled(lambda array, *_: array.dtype, lambda e: e.builder.extract_element(e.read(1), _INDEX(0)))
def element(array: NDArray[Any], *at: int) -> Any:
    """Read one element, without the test for a negative index."""
    return array[at]


def _store(e: _Emitter) -> ir.Value:
    lanes = e.converted(e.values[1], e.kinds[0].dtype)
    first = e.builder.bitcast(e.pointer(lanes.type.count), lanes.type.as_pointer())
    e.builder.store(lanes, first, align=1)
    return e.context.get_dummy_value()


@_compiled(types.none, _store)
def store(array: NDArray[Any], lanes: Lanes, *at: int) -> None:
    """Write lanes along the last axis."""
    array[at[:-1]][at[-1] : at[-1] + len(lanes)] = lanes


def _prefetch(e: _Emitter) -> ir.Value:
    declared = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[_INDEX] * 3])
    hint = cgutils.get_or_insert_function(e.builder.module, declared, "llvm.prefetch.p0")
    e.builder.call(
        hint, [e.builder.bitcast(e.pointer(0), cgutils.voidptr_t), *map(_INDEX, (0, 3, 1))]
    )
    return e.context.get_dummy_value()


@_compiled(types.none, _prefetch)
def prefetch(array: NDArray[Any], *at: int) -> None:
    """Ask for an element that will soon be read. It may lie beyond the array."""


@_compiled(types.UniTuple(_FLOATS, 2), _Emitter.pairs)
def pairs(values: NDArray[np.float64], at: int, offsets: Lanes) -> tuple[Lanes, Lanes]:
    """Read the values at whole offsets from `at`, and the one after each."""
    places = at + offsets.astype(np.int64)
    return values[places], values[places + 1]


@_compiled(_FLOATS, lambda e: e.call("floor", *e.values))
def floored(lanes: Lanes) -> Lanes:
    """Round down."""
    return np.array(np.floor(lanes))


@_compiled(_FLOATS, lambda e: e.alike()[0])
def repeated(value: float) -> Lanes:
    """Put one number in every lane."""
    return np.full(LANES, float(value))


@_compiled(_FLOATS, lambda e: e.builder.fadd(x := e.alike()[0], x.type(list(range(LANES)))))
def counted(first: float) -> Lanes:
    """Count upwards."""
    return first + np.arange(float(LANES))


@_compiled(_FLOATS, lambda e: e.builder.select(e.values[0], *e.alike(1)))
def where(condition: Lanes, then: Lanes | float, otherwise: Lanes | float) -> Lanes:
    """Choose in each lane."""
    return np.where(condition, then, otherwise)


@_compiled(_lanes_among, lambda e: e.chosen(">", *e.alike()))
def larger(a: Lanes, b: Lanes | float) -> Lanes:
    """Take the larger in each lane, and `b` beside a NaN."""
    return np.where(a > b, a, b)


@_compiled(_lanes_among, lambda e: e.chosen("<", *e.alike()))
def smaller(a: Lanes, b: Lanes | float) -> Lanes:
    """Take the smaller in each lane, and `b` beside a NaN."""
    return np.where(a < b, a, b)


@_compiled(_lanes_among, lambda e: e.call("sqrt", *e.values))
def root(lanes: Lanes) -> Lanes:
    """Take square roots."""
    return np.array(np.sqrt(lanes))


@_compiled(_FLOATS, lambda e: e.shuffled(e.values[0], range(1, LANES + 1), e.values[1]))
def one_later(lanes: Lanes, following: Lanes) -> Lanes:
    """Drop the first lane, and append the first of those that follow."""
    return np.append(lanes[1:], following[0])


@_compiled(_FLOATS, lambda e: e.shuffled(e.values[0], range(LANES - 1, 2 * LANES - 1), e.values[1]))
def one_earlier(preceding: Lanes, lanes: Lanes) -> Lanes:
    """Drop the last lane, and begin with the last of those that precede."""
    return np.append(preceding[-1], lanes[:-1])


@_compiled(types.float64, lambda e: e.folded(e.builder.fadd))
def total(lanes: Lanes) -> float:
    """Add the lanes up."""
    return float(lanes.sum())


@_compiled(types.float64, lambda e: e.folded(lambda a, b: e.chosen(">", a, b)))
def highest(lanes: Lanes) -> float:
    """Give the largest of lanes that hold no NaN."""
    return float(lanes.max())


@_compiled(types.intp, _Emitter.first_set)
def first_true(condition: Lanes) -> int:
    """Give the first lane that is true, or `LANES`."""
    return int(np.append(condition, True).argmax())


def padded(array: NDArray[Any], multiple: int = LANES) -> NDArray[Any]:
    """Copy an array, with zeros that fill its last axis up to whole lanes."""
    width = array.shape[-1]
    wider = np.zeros((*array.shape[:-1], width + -width % multiple), dtype=array.dtype)
    wider[..., :width] = array
    return wider
