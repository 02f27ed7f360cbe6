"""The kernel `follow_chain` as instructions on vectors. `program/markov_chains.py` describes the method.

A short chain with small hazards, which is the usual case, is summed in registers. Any other is left to the general
routine in `compiled_chains`, which does the same arithmetic in the same order.
"""

from collections.abc import Sequence

from llvmlite import ir

from graph_engine.engine.backends.numba_backend import compiled_chains
from graph_engine.engine.backends.numba_backend.memory_layout import LANES
from graph_engine.engine.backends.numba_backend.vectors import Variable, Vector, word
from graph_engine.engine.program.markov_chains import COEFFICIENTS, SMALL_HAZARD, Links

# The most hazards in a chain whose series is written out.
_MOST_IN_REGISTERS = 16


def follow_chain(links: Links, hazards: Sequence[Vector], scratch: ir.Value) -> list[Vector]:
    """The chance of ending in each place, and then the share of the step spent in each."""
    if len(hazards) > _MOST_IN_REGISTERS:
        return _in_memory(links, hazards, scratch)
    size = len(hazards) - len(links)
    exits, moves = hazards[:size], hazards[size:]
    onward = [hazards[0].like(0)] * size
    for (start, _), hazard in zip(links, moves, strict=True):
        onward[start] = onward[start] + hazard
    diagonal = [-(onward[place] + exits[place]) for place in range(size)]
    outcomes = [Variable(outcome) for outcome in _series(links, diagonal, moves)]

    is_stiff = [(onward[place] + exits[place].function("fabs")).compare(">=", SMALL_HAZARD) for place in range(size)]
    any_stiff = is_stiff[0]
    for other in is_stiff[1:]:
        any_stiff |= other
    with any_stiff.code.builder.if_then(any_stiff.any(), likely=False):
        for variable, outcome in zip(outcomes, _in_memory(links, hazards, scratch), strict=True):
            variable.set(outcome)
    return [variable.get() for variable in outcomes]


def _series(links: Links, diagonal: Sequence[Vector], moves: Sequence[Vector]) -> list[Vector]:
    """The first rows of `end` and `stay`, by Horner's rule."""
    before = latest = [diagonal[0].like(COEFFICIENTS[0] * (place == 0)) for place in range(len(diagonal))]
    for coefficient in COEFFICIENTS[1:]:
        before = latest
        latest = [before[0].times_plus(diagonal[0], coefficient)]
        latest += [before[place] * diagonal[place] for place in range(1, len(diagonal))]
        for (start, end), hazard in zip(links, moves, strict=True):
            latest[end] = before[start].times_plus(hazard, latest[end])
    return [*latest, *before]


def _in_memory(links: Links, hazards: Sequence[Vector], scratch: ir.Value) -> list[Vector]:
    code, width = hazards[0].code, hazards[0].width
    size = len(hazards) - len(links)
    for slot, hazard in enumerate(hazards, compiled_chains.EXITS):
        code.store(code.moved(scratch, slot * LANES), hazard.widened(LANES))
    table = code.table([place for link in links for place in link])
    code.call(compiled_chains.follow_chain, scratch, table, word(len(links)), word(size))
    end = compiled_chains.EXITS + len(hazards) + size
    slots = [*range(end, end + size), *range(end + size**2, end + size**2 + size)]
    return [code.load(code.moved(scratch, slot * LANES), width) for slot in slots]
