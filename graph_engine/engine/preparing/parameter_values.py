"""The value of each parameter for each country, scenario and draw."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from graph_engine.spec.building import year_paths
from graph_engine.spec.building.parameter_values import BadValue, change
from graph_engine.spec.model.definitions import Array, Parameter, Spec
from graph_engine.spec.model.parameter_names import name_in
from graph_engine.spec.model.shares import stray_sums, wholes
from graph_engine.support import limits
from graph_engine.support.errors import DataError, UsageError
from graph_engine.support.words import suggestion


def overlay(values: Array, changes: Array) -> Array:
    """`values`, with `changes` wherever they are not NaN."""
    return np.where(np.isnan(changes), values, changes)


def parameter_named(spec: Spec, name: str) -> Parameter:
    if name not in spec.parameters:
        fault = (
            f'"{name}" is not a parameter, so it cannot be changed'
            if name in spec.shapes
            else f'{spec.name} has no parameter "{name}"'
        )
        raise UsageError(f"{fault}. {suggestion(name, spec.parameters, 'parameters')}")
    return spec.parameters[name]


def read_changes(spec: Spec, changes: Mapping[str, Any]) -> dict[str, Array]:
    """Settings such as {"coverage.prednisolone": 0.5} as arrays, with NaN in the cells left alone."""
    arrays: dict[str, Array] = {}
    for key, written in changes.items():
        name = name_in(key, spec)
        labels = key.removeprefix(name)
        parameter = parameter_named(spec, name)
        written = written.tolist() if hasattr(written, "tolist") else written
        for label in reversed(labels.split(".", max(len(parameter.over), 1))[1:]):
            written = {label: written}
        try:
            array = change(written, parameter, spec.dimensions)
        except BadValue as error:
            raise UsageError(f"Cannot set {key}: {error.message}. {error.hint}") from None
        # NAME.YEAR moves one point of a path, as the analyses do. An object gives a new path.
        if parameter.path and labels.count(".") <= parameter.over.index(parameter.path.axis):
            array = year_paths.changed(array, parameter)
        arrays[name] = overlay(arrays[name], array) if name in arrays else array
    return arrays


def check_bounds(parameter: Parameter, by_country: Array, countries: Sequence[str]) -> None:
    low, high = parameter.bounds
    for cell in np.argwhere((by_country < low) | (by_country > high))[:1]:
        table = parameter.column.table if parameter.column else ""
        raise DataError(
            f'The table "{table}" gives {parameter.id} = {by_country[tuple(cell)]:g} for {countries[cell[0]]}, '
            f"outside its bounds of {low:g} to {high:g}. Correct the table."
        )


def scenario_changes(spec: Spec, scenarios: Sequence[str]) -> dict[str, Array]:
    """What the scenarios set, on the axes country, scenario, draw and the parameter's own."""
    chosen = [spec.scenarios[name].changes for name in scenarios]
    arrays, cells = {}, 0
    for name in dict.fromkeys(name for changes in chosen for name in changes):
        shape = [len(spec.dimensions[each]) for each in spec.parameters[name].over]
        cells += math.prod(shape) * len(scenarios)
        limits.CELLS.check(cells, "What the scenarios set")
        untouched = np.full(shape, np.nan)
        arrays[name] = np.stack([changes.get(name, untouched) for changes in chosen])[None, :, None]
    return arrays


def change_notices(
    spec: Spec, changes: Mapping[str, Array], scenarios: Sequence[str], used: Mapping[str, Array]
) -> list[str]:
    """Say when a setting will not do what its user may expect."""
    notices = []
    for name, array in changes.items():
        parameter = spec.parameters[name]
        own = {each: spec.scenarios[each].changes.get(name) for each in scenarios}
        if name not in used:
            notices.append(f"The outputs asked for do not depend on {name}.")
        elif winners := [
            each for each, theirs in own.items() if theirs is not None and not np.isnan(theirs + array).all()
        ]:
            notices.append(
                f"A scenario's own value of {name} wins over the one set for the run, in {', '.join(winners)}."
            )
        may_be_shares = name in used and parameter.over
        for total in stray_sums(used[name], wholes(spec, parameter, used[name]))[:1] if may_be_shares else ():
            notices.append(f"With what is set, the shares {name} add up to {total:g}. Set the others too.")
        if (
            parameter.range
            and not parameter.range_is_relative
            and ((array < parameter.range[0]) | (array > parameter.range[1])).any()
        ):
            notices.append(f"{name} is set outside the range that the model gives it.")
    return notices
