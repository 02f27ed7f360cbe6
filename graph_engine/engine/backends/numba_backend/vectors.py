"""A thin layer over LLVM's instructions, in which generated arithmetic reads as arithmetic.

Nothing here computes. Each operation on a `Vector` appends an instruction to the function that is being written,
and gives the `Vector` that will hold its result. So `(a + b) * 2` writes an addition and a multiplication.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

NUMBER = ir.DoubleType()
WORD = ir.IntType(64)
_LANE = ir.IntType(32)
_NUMBA_TYPES = {NUMBER: types.float64, WORD: types.int64}
_NUMBA_TYPES |= {kind.as_pointer(): types.CPointer(numba_type) for kind, numba_type in _NUMBA_TYPES.items()}


class Vector:
    """Some numbers that are worked on together, each in its own lane. A comparison gives a vector of truths."""

    def __init__(self, code: "Code", value: ir.Value) -> None:
        self.code = code
        self.value = value
        self.width: int = value.type.count

    def like(self, other: "Vector | float") -> "Vector":
        """A plain number in every lane. A vector is left as it is."""
        return other if isinstance(other, Vector) else self.code.constant(other, self.width)

    def _with(self, instruction: Callable[..., ir.Value], other: "Vector | float") -> "Vector":
        return Vector(self.code, instruction(self.value, self.like(other).value))

    def compare(self, comparison: str, other: "Vector | float") -> "Vector":
        """As in numpy, NaN is unequal to everything, and fails every other comparison."""
        builder = self.code.builder
        instruction = builder.fcmp_unordered if comparison == "!=" else builder.fcmp_ordered
        return Vector(self.code, instruction(comparison, self.value, self.like(other).value))

    def __add__(self, other: "Vector | float") -> "Vector":
        return self._with(self.code.builder.fadd, other)

    def __sub__(self, other: "Vector | float") -> "Vector":
        return self._with(self.code.builder.fsub, other)

    def __mul__(self, other: "Vector | float") -> "Vector":
        return self._with(self.code.builder.fmul, other)

    def __truediv__(self, other: "Vector | float") -> "Vector":
        return self._with(self.code.builder.fdiv, other)

    def __neg__(self) -> "Vector":
        return Vector(self.code, self.code.builder.fneg(self.value))

    def __lt__(self, other: "Vector | float") -> "Vector":
        return self.compare("<", other)

    def __gt__(self, other: "Vector | float") -> "Vector":
        return self.compare(">", other)

    def __and__(self, other: "Vector") -> "Vector":
        return self._with(self.code.builder.and_, other)

    def __or__(self, other: "Vector") -> "Vector":
        return self._with(self.code.builder.or_, other)

    def __invert__(self) -> "Vector":
        return Vector(self.code, self.code.builder.xor(self.value, self.value.type([True] * self.width)))

    def choose(self, if_true: "Vector | float", if_false: "Vector | float") -> "Vector":
        """For a vector of truths, one of two numbers in each lane."""
        choices = (self.like(if_true).value, self.like(if_false).value)
        return Vector(self.code, self.code.builder.select(self.value, *choices))

    def any(self) -> ir.Value:
        """For a vector of truths, whether it holds in some lane."""
        bits = self.code.builder.bitcast(self.value, ir.IntType(self.width))
        return self.code.builder.icmp_unsigned("!=", bits, bits.type(0))

    def function(self, name: str, *others: "Vector | float") -> "Vector":
        """One of LLVM's own functions, such as sqrt or fabs."""
        args = [self.value, *(self.like(other).value for other in others)]
        signature = ir.FunctionType(self.value.type, [self.value.type] * len(args))
        function = cgutils.get_or_insert_function(self.code.builder.module, signature, f"llvm.{name}.v{self.width}f64")
        return Vector(self.code, self.code.builder.call(function, args))

    def times_plus(self, factor: "Vector | float", addend: "Vector | float") -> "Vector":
        """`self * factor + addend`, with one rounding if the processor can."""
        return self.function("fmuladd", factor, addend)

    def on_bits(self, instruction: str, operand: int) -> "Vector":
        """An instruction on whole numbers, such as shl or add, applied to the 64 bits of each lane."""
        builder = self.code.builder
        words = ir.VectorType(WORD, self.width)
        bits = getattr(builder, instruction)(builder.bitcast(self.value, words), words([operand] * self.width))
        return Vector(self.code, builder.bitcast(bits, self.value.type))

    def lanes(self, positions: Sequence[int]) -> "Vector":
        """A vector of some of the lanes."""
        chosen = ir.VectorType(_LANE, len(positions))(list(positions))
        return Vector(self.code, self.code.builder.shuffle_vector(self.value, self.value, chosen))

    def widened(self, width: int) -> "Vector":
        """These lanes over and over, until there are so many."""
        return self.lanes([lane % self.width for lane in range(width)])

    def after(self, earlier: "Vector") -> "Vector":
        """These lanes moved on by one, behind the last lane of an earlier vector."""
        chosen = ir.VectorType(_LANE, self.width)(list(range(self.width - 1, 2 * self.width - 1)))
        return Vector(self.code, self.code.builder.shuffle_vector(earlier.value, self.value, chosen))

    def lane(self, position: ir.Value | int) -> ir.Value:
        """The plain number in one lane."""
        return self.code.builder.extract_element(self.value, word(position))


class Variable:
    """A vector that a loop or a branch may change."""

    def __init__(self, first: Vector) -> None:
        self._code = first.code
        self._place = cgutils.alloca_once(first.code.builder, first.value.type)
        self.set(first)

    def get(self) -> Vector:
        """What it holds at this point."""
        return Vector(self._code, self._code.builder.load(self._place))

    def set(self, vector: Vector) -> None:
        """Hold this from here on."""
        self._code.builder.store(vector.value, self._place)


def word(number: ir.Value | int) -> ir.Value:
    """A whole number, whether it is known now or only when the code runs."""
    return WORD(number) if isinstance(number, int) else number


class Code:
    """The function that is being written. `context` is numba's, and `builder` is LLVM's."""

    def __init__(self, context: Any, builder: ir.IRBuilder) -> None:
        self.context = context
        self.builder = builder

    def constant(self, number: float, width: int) -> Vector:
        """The same known number in every lane."""
        return Vector(self, ir.VectorType(NUMBER, width)([float(number)] * width))

    def truth(self, holds: bool, width: int) -> Vector:
        """The same known truth in every lane."""
        return Vector(self, ir.VectorType(ir.IntType(1), width)([holds] * width))

    def vector_of(self, scalars: Sequence[ir.Value]) -> Vector:
        """A vector with one of these in each lane."""
        vector = ir.VectorType(scalars[0].type, len(scalars))(ir.Undefined)
        for lane, scalar in enumerate(scalars):
            vector = self.builder.insert_element(vector, scalar, word(lane))
        return Vector(self, vector)

    def repeated(self, scalar: ir.Value, width: int) -> Vector:
        """The same number, or truth, in every lane."""
        return self.vector_of([scalar]).lanes([0] * width)

    def moved(self, pointer: ir.Value, cells: ir.Value | int) -> ir.Value:
        """A pointer so many cells further on."""
        return self.builder.gep(pointer, [word(cells)], inbounds=True)

    def table(self, numbers: Sequence[int]) -> ir.Value:
        """A pointer to some known whole numbers."""
        array = cgutils.global_constant(self.builder, "table", ir.ArrayType(WORD, len(numbers))(list(numbers)))
        return array.bitcast(WORD.as_pointer())

    def load(self, pointer: ir.Value, width: int) -> Vector:
        """Neighbouring cells of memory."""
        vectors = self.builder.bitcast(pointer, ir.VectorType(NUMBER, width).as_pointer())
        return Vector(self, self.builder.load(vectors, align=8))

    def store(self, pointer: ir.Value, vector: Vector) -> None:
        """Write to neighbouring cells of memory."""
        self.builder.store(vector.value, self.builder.bitcast(pointer, vector.value.type.as_pointer()), align=8)

    @contextmanager
    def loop(self, stop: ir.Value | int, start: ir.Value | int = 0, stride: int = 1) -> Iterator[ir.Value]:
        """Write a loop, which runs at least once, around what is written inside. It gives the loop's counter."""
        builder = self.builder
        if isinstance(stop, int) and isinstance(start, int) and stop <= start + stride:
            yield word(start)
            return
        before, body = builder.block, builder.append_basic_block()
        builder.branch(body)
        builder.position_at_end(body)
        counter = builder.phi(WORD)
        counter.add_incoming(word(start), before)
        yield counter
        following = builder.add(counter, word(stride), flags=["nsw"])
        counter.add_incoming(following, builder.block)
        after = builder.append_basic_block()
        branch = builder.cbranch(builder.icmp_signed("<", following, word(stop)), body, after)
        branch.set_metadata("llvm.loop", self._left_as_written())
        builder.position_at_end(after)

    def _left_as_written(self) -> ir.Value:
        """A note that LLVM should not write a loop out, which would take long to compile and gain nothing."""
        module = self.builder.module
        hint = module.add_metadata(["llvm.loop.unroll.disable"])
        # LLVM wants a note that names itself. Its number keeps it apart from the others until it does.
        note = module.add_metadata([word(len(module.metadata)), hint])
        note.operands = (note, hint)
        return note

    def call(self, helper: Any, *args: ir.Value) -> ir.Value:
        """Call a function that numba compiles."""
        typing = self.context.typing_context
        helper_type = typing.resolve_value_type(helper)
        signature = helper_type.get_call_type(typing, tuple(_NUMBA_TYPES[arg.type] for arg in args), {})
        return self.context.get_function(helper_type, signature)(self.builder, args)

    def lane_by_lane(self, helper: Any, args: Sequence[Vector]) -> Vector:
        """A function of plain numbers, applied in each lane."""
        results = Variable(args[0])
        with self.loop(args[0].width) as lane:
            result = self.call(helper, *(arg.lane(lane) for arg in args))
            results.set(Vector(self, self.builder.insert_element(results.get().value, result, lane)))
        return results.get()
