"""Collects like terms in the bookkeeping of a step, so that the draws share the arithmetic on the rates.

A state of `x` people meets a case fatality `f`, and then other deaths `q`. As the model is written, every draw does

    ill  = x - x * f                    dead = dead + x * f
    left = ill - ill * q                dead = dead + ill * q

which is six operations on each cell. If no draw changes the rates, three are enough:

    left = x * ((1 - f) * (1 - q))      dead = dead + x * (f + (1 - f) * q)

The brackets are settled ahead, once for all draws. A share of 1 still leaves exactly nobody. Rates that are met before
ageing are moved after it, so that they join the same brackets.
"""

from typing import NamedTuple

from graph_engine.engine.program.instructions import DRAW
from graph_engine.engine.rewriting.rewriter import Rewriter

# How far back in a sum, or in a product, a like term is looked for.
_MOST_DEPTH = 40
_OPPOSITE = {"+": "-", "-": "+"}


class _Term(NamedTuple):
    """`base` times the `rates`, which rest on no draw and no balance."""

    base: int
    rates: tuple[int, ...]


def collected(builder: Rewriter, op: str, left: int, right: int, shared: set[int]) -> int | None:
    """A sum or difference with its right side merged into a like term on its left, or None if there is none.

    A sum that is `shared` has other readers, so it is not taken apart.
    """
    addend = _term(builder, right)
    if DRAW not in builder.varies[addend.base]:
        return None

    def merged_into(value: int, sign: str, depth: int) -> int | None:
        term = _term(builder, value)
        if term.base == addend.base:
            rate = builder.cell(sign, _rate(builder, term), _rate(builder, addend))
            return builder.cell("*", term.base, rate)
        inner_op, args, _, _ = builder.instructions[value]
        if inner_op not in _OPPOSITE or value in shared or depth > _MOST_DEPTH:
            return None
        first, second = args
        merged = merged_into(second, sign if inner_op == "+" else _OPPOSITE[sign], depth + 1)
        if merged is not None:
            return builder.cell(inner_op, first, merged)
        merged = merged_into(first, sign, depth + 1)
        return None if merged is None else builder.cell(inner_op, merged, second)

    return merged_into(left, op, depth=0)


def shifted_first(builder: Rewriter, source: int, dimension: str) -> int | None:
    """`previous(x * rate, 0)` as `previous(x, 0) * previous(rate, 0)`, or None if the source has no rate."""
    term = _term(builder, source)
    if not term.rates or DRAW not in builder.varies[term.base] or dimension not in builder.dims(term.base):
        return None
    zero = builder.constant(0)
    rate = _rate(builder, term)
    if dimension in builder.dims(rate):
        rate = builder.along("previous", dimension, rate, zero)
    return builder.cell("*", builder.along("previous", dimension, term.base, zero), rate)


def _term(builder: Rewriter, value: int) -> _Term:
    """A value with the rates taken out of it."""
    rates: list[int] = []
    while builder.instructions[value].op == "*" and len(rates) < _MOST_DEPTH:
        base, rate = builder.instructions[value].args
        if _is_a_rate(builder, base):
            base, rate = rate, base
        if not _is_a_rate(builder, rate):
            break
        rates.insert(0, rate)
        value = base
    return _Term(value, tuple(rates))


def _is_a_rate(builder: Rewriter, value: int) -> bool:
    return DRAW not in builder.varies[value] and value not in builder.on_balances


def _rate(builder: Rewriter, term: _Term) -> int:
    product = builder.constant(1)
    for rate in term.rates:
        product = builder.cell("*", product, rate)
    return product
