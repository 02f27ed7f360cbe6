"""Gives each of a plan's values a buffer. Few buffers stay in cache, so values take turns in them where they can."""

from collections import defaultdict
from collections.abc import Sequence

from graph_engine.engine.backends.numpy_backend.calls import in_place
from graph_engine.engine.backends.numpy_backend.stages import Stages
from graph_engine.engine.backends.planning.cache_lines import aligned
from graph_engine.engine.backends.planning.plan import Plan
from graph_engine.engine.program.instructions import STEP, Carried
from graph_engine.engine.program.live_instructions import outline
from graph_engine.spec.model.definitions import Array


class Buffers:
    """`leading` is the steps in a stretch and the countries, scenarios and draws in the chunk.

    `of` has each value's buffer. A carried value has `rows`: one for each step of the stretch, and one more for the
    step after it. Those that are `written_in_place` have their successor written straight into the next row.
    """

    def __init__(self, plan: Plan, stages: Stages, leading: tuple[int, ...]) -> None:
        self.plan = plan
        self.instructions = plan.program.instructions
        self.leading = leading
        self.has_one_step = leading[STEP] == 1
        self.rows = {value: aligned(plan.shape(value, (leading[STEP] + 1, *leading[1:]))) for value in plan.carried}
        self.of = {value: aligned(plan.shape(value, leading)) for value in plan.known}
        self.of |= {value: rows[:-1] for value, rows in self.rows.items()}
        self.written_in_place: set[int] = set()

        self._last_user = {arg: value for value in plan.order for arg in self.instructions[value].args}
        self._lasting = self._read_after_their_stage(stages)
        for carried in plan.carried.values():
            self._write_in_place(carried)
        reserved = self._lasting | self.of.keys()
        for stage in stages.in_order():
            self._take_turns(stage, reserved, is_stepwise=stage is stages.stepwise)

    def _read_after_their_stage(self, stages: Stages) -> set[int]:
        stage_of = {value: index for index, stage in enumerate(stages.in_order()) for value in stage}
        lasting = set(outline(self.plan.program).kept)
        if not self.has_one_step:
            # These are checked once the whole stretch has run.
            lasting |= self.plan.checks.keys() & set(stages.stepwise)
        for value in self.plan.order:
            lasting.update(arg for arg in self.instructions[value].args if stage_of.get(arg) != stage_of[value])
        return lasting

    def _write_in_place(self, carried: Carried) -> None:
        """Give a carried value's successor the memory that the next step reads, if it has the same shape."""
        value, _, following = carried
        if following in self.of or not self._are_alike(following, value):
            return
        last_use = self._last_user.get(value, 0)
        if self.has_one_step and value not in self._lasting and following > max(value, last_use):
            # With one step in hand, a balance is overwritten once nothing is left to read it.
            self.rows[value] = self.of[following] = self.of[value]
        else:
            self.of[following] = self.rows[value][1:]
        self.written_in_place.add(value)

        # An add_at copies nothing if its first argument is written where the add_at goes.
        instruction = self.instructions[following]
        if instruction.op == "add_at" and in_place(instruction):
            source = instruction.args[0]
            is_free = source not in self._lasting and source not in self.of and self._last_user[source] == following
            if is_free and self._are_alike(source, following) and last_use < source:
                self.of[source] = self.of[following]

    def _are_alike(self, value: int, other: int) -> bool:
        """Whether two values vary along the same axes, and between the same scenarios."""
        plan = self.plan
        return plan.varies[value] == plan.varies[other] and plan.grouping[value] == plan.grouping[other]

    def _take_turns(self, stage: Sequence[int], reserved: set[int], *, is_stepwise: bool) -> None:
        """Give each value of a stage a buffer, reusing those that the stage has finished with."""
        free: dict[tuple[int, ...], list[Array]] = defaultdict(list)

        def release(values: set[int]) -> None:
            for value in values:
                free[self.of[value].shape].append(self.of[value])

        for value in stage:
            instruction = self.instructions[value]
            finished = {arg for arg in instruction.args if self._last_user[arg] == value} - reserved
            overwritten = finished.intersection(in_place(instruction))
            release(overwritten)
            if value not in self.of:
                steps = 1 if is_stepwise and value not in self._lasting else self.leading[STEP]
                shape = self.plan.shape(value, (steps, *self.leading[1:]))
                self.of[value] = free[shape].pop() if free[shape] else aligned(shape)
            release(finished - overwritten)
