"""Runs a batch to its end although some of its runs break a rule, and tells which.

The program's checks are rewritten as one more recording, which counts the steps in which any fails. So the back ends
and a cluster need nothing new, and the cost does not depend on how many runs break.
"""

from dataclasses import dataclass, replace

import numpy as np
import numpy.typing as npt

from graph_engine.engine.failure import RunError, run_plainly
from graph_engine.engine.preparing.setup import Setup
from graph_engine.engine.program.chunks import Chunk
from graph_engine.engine.program.instructions import Builder, Program, Recording
from graph_engine.engine.program.live_instructions import outline
from graph_engine.engine.running.batch_arrays import supplies_of
from graph_engine.engine.running.simulate import Progress, recordings, require_finite
from graph_engine.engine.running.totals import Totals
from graph_engine.spec.model.definitions import Dims

# No output can have this id.
_FAILED_STEPS = "failed steps"


@dataclass(frozen=True, eq=False)
class Finished:
    """`broken` has the axes country, scenario and draw. `totals` are NaN for the runs that it marks."""

    totals: Totals
    broken: npt.NDArray[np.bool_]

    def first_error(self) -> RunError | None:
        """What stops the first draw that breaks a rule, in its first country that does. It runs that draw again."""
        setup = self.totals.setup
        supplies = supplies_of(setup)
        for draw, country in np.argwhere(self.broken.any(axis=1).T).tolist():
            try:
                run_plainly(setup, supplies, Chunk(range(country, country + 1), range(draw, draw + 1)))
            except RunError as error:
                return error
        return None


def simulate_to_end(setup: Setup, progress: Progress | None = None) -> Finished:
    """Run every country, scenario and draw, whatever rules they break."""
    counting = replace(setup.lowered, program=_counting_failures(setup.lowered.program), reasons=())
    with np.errstate(all="ignore"):
        recorded = recordings(replace(setup, lowered=counting), progress)
    failures = recorded.pop(_FAILED_STEPS)
    broken = np.asarray(failures.reshape(*failures.shape[:3], -1).any(axis=-1))
    require_finite(setup, {name: array[~broken] for name, array in recorded.items()})
    marks = broken.reshape(broken.shape + (1,) * (failures.ndim - broken.ndim))
    return Finished(Totals(setup, {name: np.where(marks, np.nan, array) for name, array in recorded.items()}), broken)


def _counting_failures(program: Program) -> Program:
    if _FAILED_STEPS not in program.memo:
        builder = Builder(list(program.instructions))
        # Values with the same dimensions and limit are tested as one, by their least or greatest. NaN wins, and fails.
        extremes: dict[tuple[str, float, Dims], int] = {}
        for value, checks in outline(program).checks.items():
            for end, limit in (("min", max(each.low for each in checks)), ("max", min(each.high for each in checks))):
                key = end, limit, builder.dims(value)
                extremes[key] = builder.cell(end, extremes[key], value) if key in extremes else value
        sound = builder.constant(1)
        for (end, limit, dims), value in extremes.items():
            extreme = builder.reduce(f"{end}_over", value, dims)
            within = builder.cell(">=" if end == "min" else "<=", extreme, builder.constant(limit))
            sound = builder.cell("*", sound, within)
        failed = Recording(builder.cell("-", builder.constant(1), sound), (1.0,) * program.steps)
        program.memo[_FAILED_STEPS] = replace(
            program,
            instructions=tuple(builder.instructions),
            checks=(),
            recordings={**program.recordings, _FAILED_STEPS: failed},
        )
    found: Program = program.memo[_FAILED_STEPS]
    return found
