"""The calls that take one chunk of a batch through a stretch of steps, bound to that chunk's buffers."""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from graph_engine.engine.backends.numpy_backend.buffers import Buffers
from graph_engine.engine.backends.numpy_backend.calls import Call, bind, copy
from graph_engine.engine.backends.numpy_backend.dot_products import with_dot_products
from graph_engine.engine.backends.numpy_backend.stages import stages_of
from graph_engine.engine.backends.planning.cache_lines import aligned
from graph_engine.engine.backends.planning.plan import Plan
from graph_engine.engine.backends.planning.precomputation import enforce
from graph_engine.engine.backends.planning.scenario_groups import coarser_groups, group_count
from graph_engine.engine.program.instructions import SCENARIO, Batch
from graph_engine.spec.model.definitions import Array


class Workspace:
    """Serves any chunk of this `batch`, in stretches of up to `length` steps. The calls `start` come before them."""

    def __init__(self, plan: Plan, length: int, batch: Batch) -> None:
        plan = with_dot_products(plan)
        self.plan = plan
        self.length = length
        self.stages = stages_of(plan, length)
        self.buffers = Buffers(plan, self.stages, (length, *batch))
        self._spare: dict[tuple[int, tuple[int, ...]], Array] = {}
        self.start = self._calls(self.stages.once, slice(None))
        for value, carried in plan.carried.items():
            self.start += self._copy(carried.initial, slice(None), value, slice(1))
        self._stretches: dict[int, list[Call]] = {}

    def stretch(self, steps: int) -> list[Call]:
        """The calls for a stretch. Only the last of a run can have fewer steps than `length`."""
        if steps not in self._stretches:
            self._stretches[steps] = self._bind_stretch(steps)
        return self._stretches[steps]

    def carry_over(self) -> None:
        """Make the end of one stretch the start of the next."""
        for rows in self.buffers.rows.values():
            if len(rows) > 1:
                rows[0] = rows[-1]

    def view(self, value: int, steps: slice) -> Array:
        """A value in some steps of the stretch."""
        buffer = self.buffers.of[value]
        return buffer[steps] if len(buffer) > 1 else buffer

    def _bind_stretch(self, steps: int) -> list[Call]:
        stages = self.stages
        whole = slice(steps)
        checks_wait = self.length > 1
        calls = self._calls(stages.before, whole)
        for step in range(steps):
            calls += self._calls(stages.stepwise, slice(step, step + 1), checked=not checks_wait)
            calls += self._hand_on(self.plan.carried.keys() - stages.lagging, step, step + 1)
        if checks_wait:
            calls += self._checks(stages.stepwise, whole)
        calls += self._calls(stages.after, whole)
        calls += self._hand_on(stages.lagging, 0, steps)
        return calls + self._calls(stages.last, whole)

    def _calls(self, values: Sequence[int], steps: slice, *, checked: bool = True) -> list[Call]:
        program = self.plan.program
        calls = []
        for value in values:
            instruction = program.instructions[value]
            if instruction.args:
                args, regrouping = self._regrouped(instruction.args, steps, value)
                calls += regrouping
                calls += bind(instruction, args, self.view(value, steps), program)
            if checked:
                calls += self._checks([value], steps)
        return calls

    def _checks(self, values: Sequence[int], steps: slice) -> list[Call]:
        checks = [check for value in values for check in self.plan.checks.get(value, ())]
        return [partial(enforce, check, self.view(check.value, steps).reshape(-1)) for check in checks]

    def _hand_on(self, carried: Iterable[int], first: int, stop: int) -> list[Call]:
        calls = []
        for value in carried:
            if value not in self.buffers.written_in_place:
                following = self.plan.carried[value].following
                calls += self._copy(following, slice(first, stop), value, slice(first + 1, stop + 1))
        return calls

    def _copy(self, source: int, steps: slice, carried: int, rows: slice) -> list[Call]:
        (array,), regrouping = self._regrouped([source], steps, carried)
        return [*regrouping, copy(array, self.buffers.rows[carried][rows])]

    def _regrouped(self, sources: Sequence[int], steps: slice, reader: int) -> tuple[list[Array], list[Call]]:
        """Some values with the groups of scenarios that their reader has, and the calls that first make them so."""
        wanted = self.plan.grouping[reader]
        arrays = []
        calls: list[Call] = []
        for position, source in enumerate(sources):
            array = self.view(source, steps)
            grouping = self.plan.grouping[source]
            if grouping == wanted or group_count(grouping) == 1:
                arrays.append(array)
                continue
            groups = np.array(coarser_groups(grouping, wanted))
            shape = (*array.shape[:SCENARIO], len(groups), *array.shape[SCENARIO + 1 :])
            if (position, shape) not in self._spare:
                self._spare[position, shape] = aligned(shape)
            spare = self._spare[position, shape]
            arrays.append(spare)
            # In its default mode, `take` would write to memory of its own first.
            calls.append(partial(array.take, groups, SCENARIO, spare, "clip"))
        return arrays, calls
