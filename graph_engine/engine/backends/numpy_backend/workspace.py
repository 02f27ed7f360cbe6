"""The buffers for one chunk of a batch, and the calls that take it through a stretch of steps.

A small chunk takes many steps in a stretch. Only what the next step's balances rest on then runs
step by step; rates before it and outputs and checks after it run once for the whole stretch.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial

from graph_engine.engine.backends.numpy_backend.calls import Call, bind, copy, in_place, sums_last_axes
from graph_engine.engine.backends.planning.cache_lines import aligned
from graph_engine.engine.backends.planning.plan import BALANCES, Plan
from graph_engine.engine.backends.planning.precomputation import enforce
from graph_engine.engine.program.dot_products import dot_products
from graph_engine.engine.program.instructions import STEP, Instruction
from graph_engine.engine.program.live_instructions import outline
from graph_engine.spec.model.definitions import Array


def _with_dot_products(plan: Plan) -> tuple[dict[int, Instruction], list[int]]:
    """Let a sum take the two factors of its product. Returns the instructions and their order."""
    program = plan.program
    instructions = {value: program.instructions[value] for value in plan.order}
    for value, fused in dot_products(program).items():
        if (source := program.instructions[value].args[0]) in instructions and sums_last_axes(fused, program):
            instructions[value] = fused
            del instructions[source]
    return instructions, list(instructions)


class Workspace:
    """`leading` is the steps in a stretch and the countries, scenarios and draws in the chunk."""

    def __init__(self, plan: Plan, leading: tuple[int, ...]) -> None:
        self.plan, self.leading = plan, leading
        self.instructions, self.order = _with_dot_products(plan)
        self._stage()
        # A carried value has a row for each step of the stretch, and one more for the step after it.
        self.rows = {value: aligned(plan.shape(value, (leading[STEP] + 1, *leading[1:]))) for value in plan.carried}
        self.buffers = {value: aligned(plan.shape(value, leading)) for value in plan.known}
        self.buffers |= {value: rows[:-1] for value, rows in self.rows.items()}
        self._written_in_place: set[int] = set()
        self._allocate()
        self.start = self._calls(self.once, slice(None))
        self.start += [copy(self.buffers[each.initial], self.rows[value][:1]) for value, each in plan.carried.items()]
        self._stretches: dict[int, list[Call]] = {}

    def stretch(self, steps: int) -> list[Call]:
        if steps not in self._stretches:
            whole, single = slice(steps), self.leading[STEP] == 1
            calls = self._calls(self.before, whole)
            for step in range(steps):
                calls += self._calls(self.stepwise, slice(step, step + 1), checked=single)
                calls += self._hand_on(self.plan.carried.keys() - self.lagging, step, step + 1)
            calls += [] if single else self._checks(self.stepwise, whole)
            calls += (
                self._calls(self.after, whole) + self._hand_on(self.lagging, 0, steps) + self._calls(self.last, whole)
            )
            self._stretches[steps] = calls
        return self._stretches[steps]

    def carry_over(self) -> None:
        for rows in self.rows.values():
            if len(rows) > 1:
                rows[0] = rows[-1]

    def view(self, value: int, steps: slice) -> Array:
        buffer = self.buffers[value]
        return buffer[steps] if len(buffer) > 1 else buffer

    def _stage(self) -> None:
        plan, instructions = self.plan, self.instructions
        self.once = [value for value in self.order if STEP not in plan.varies[value]]
        timed = [value for value in self.order if STEP in plan.varies[value]]
        if self.leading[STEP] == 1:
            self.stepwise, self.lagging = timed, set[int]()
            self.before, self.after, self.last = list[int](), list[int](), list[int]()
            return

        def sources(roots: Iterable[int]) -> set[int]:
            found = set(roots)
            for value in reversed(timed):
                if value in found:
                    found.update(instructions[value].args)
            return found

        # What no later step rests on, such as the last headcount, is merely the row before.
        self.lagging = plan.carried.keys() - sources(each.following for each in plan.carried.values())
        recurring = sources(each.following for value, each in plan.carried.items() if value not in self.lagging)
        late = set(self.lagging)
        for value in timed:
            if late.intersection(instructions[value].args):
                late.add(value)
        self.before = [value for value in timed if value in recurring and BALANCES not in plan.varies[value]]
        self.stepwise = [value for value in timed if value in recurring and BALANCES in plan.varies[value]]
        self.after = [value for value in timed if value not in recurring and value not in late]
        self.last = [value for value in timed if value in late]

    def _allocate(self) -> None:
        """Give each value a buffer, reusing those that their own stage has finished with."""
        plan, instructions, single = self.plan, self.instructions, self.leading[STEP] == 1
        stages = (self.once, self.before, self.stepwise, self.after, self.last)
        stage_of = {value: index for index, stage in enumerate(stages) for value in stage}
        lasting = set(outline(plan.program).kept) | (set() if single else plan.checks.keys() & set(self.stepwise))
        last_user: dict[int, int] = {}
        for value in self.order:
            for arg in instructions[value].args:
                last_user[arg] = value
                if stage_of.get(arg) != stage_of[value]:
                    lasting.add(arg)
        for value, each in plan.carried.items():
            if each.following not in self.buffers and plan.varies[each.following] == plan.varies[value]:
                # With one step in hand, a balance is overwritten once nothing is left to read it.
                if single and value not in lasting and last_user.get(value, 0) < each.following > value:
                    self.rows[value] = self.buffers[each.following] = self.buffers[value]
                else:
                    self.buffers[each.following] = self.rows[value][1:]
                self._written_in_place.add(value)
                self._share_with_source(each.following, value, lasting, last_user)
        given = set(self.buffers)
        for stage in stages:
            free: dict[tuple[int, ...], list[Array]] = {}
            for value in stage:
                done = {arg for arg in instructions[value].args if last_user[arg] == value} - lasting - given
                early = done.intersection(in_place(instructions[value]))
                for arg in early:
                    free.setdefault(self.buffers[arg].shape, []).append(self.buffers[arg])
                if value not in self.buffers:
                    one_row = stage is self.stepwise and value not in lasting
                    shape = plan.shape(value, (1, *self.leading[1:]) if one_row else self.leading)
                    self.buffers[value] = free[shape].pop() if free.get(shape) else aligned(shape)
                for arg in done - early:
                    free.setdefault(self.buffers[arg].shape, []).append(self.buffers[arg])

    def _share_with_source(self, value: int, carried: int, lasting: set[int], last_user: Mapping[int, int]) -> None:
        """Have an add_at's first argument written where the add_at goes, so that it copies nothing."""
        if self.instructions[value].op == "add_at" and in_place(self.instructions[value]):
            source = self.instructions[value].args[0]
            unused_later = source not in lasting and source not in self.buffers and last_user[source] == value
            if (
                unused_later
                and self.plan.varies[source] == self.plan.varies[value]
                and last_user.get(carried, 0) < source
            ):
                self.buffers[source] = self.buffers[value]

    def _calls(self, values: Sequence[int], steps: slice, *, checked: bool = True) -> list[Call]:
        program, calls = self.plan.program, []
        for value in values:
            if args := [self.view(arg, steps) for arg in self.instructions[value].args]:
                calls += bind(self.instructions[value], args, self.view(value, steps), program)
            calls += self._checks([value], steps) if checked else []
        return calls

    def _checks(self, values: Sequence[int], steps: slice) -> list[Call]:
        checks = [check for value in values for check in self.plan.checks.get(value, ())]
        return [partial(enforce, check, self.view(check.value, steps).reshape(-1)) for check in checks]

    def _hand_on(self, carried: Iterable[int], first: int, stop: int) -> list[Call]:
        return [
            copy(
                self.view(self.plan.carried[value].following, slice(first, stop)),
                self.rows[value][first + 1 : stop + 1],
            )
            for value in carried
            if value not in self._written_in_place
        ]
