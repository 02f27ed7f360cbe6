"""From arrays to tidy tables."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import numpy.typing as npt

from graph_engine.spec.model.definitions import Array
from graph_engine.support import limits
from graph_engine.support.errors import UsageError

if TYPE_CHECKING:
    import pandas as pd

# The columns that name the positions along one axis.
Axis = Mapping[str, Sequence[Any]]
# A tidy table as plain arrays of one length.
Columns = dict[str, npt.NDArray[Any]]


class Block(NamedTuple):
    """Some rows of a table, as `tidy` takes them."""

    axes: Sequence[Axis]
    columns: Mapping[str, npt.ArrayLike]


def tidy(axes: Sequence[Axis], columns: Mapping[str, npt.ArrayLike]) -> "pd.DataFrame":
    """A row for each combination of positions, the last axis changing fastest. `columns` broadcast to the axes."""
    import pandas as pd

    return pd.DataFrame(_spread(axes, columns, lambda labels: pd.Series(list(labels)).array))


def plain_columns(blocks: Iterable[Block]) -> Columns:
    """The same rows, block after block, without pandas. Importing it takes longer than many analyses do."""
    tables = [_spread(*each, lambda labels: np.array(labels, object)) for each in blocks]
    return {name: np.concatenate([each[name] for each in tables]) for name in tables[0]}


def frame(columns: Columns) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(columns)


def row_count(axes: Sequence[Axis]) -> int:
    return math.prod(_shape(axes))


def _shape(axes: Sequence[Axis]) -> list[int]:
    return [len(next(iter(axis.values()))) for axis in axes]


def _spread(
    axes: Sequence[Axis], columns: Mapping[str, npt.ArrayLike], held: Callable[[Sequence[Any]], Any]
) -> dict[str, Any]:
    shape = _shape(axes)
    limits.CELLS.check(math.prod(shape) * (len(axes) + len(columns)), "The table asked for")
    names = [*(name for axis in axes for name in axis), *columns]
    if twice := [name for name in names if names.count(name) > 1]:
        raise UsageError(f'The dimension "{twice[0]}" has the name of a column of this table. Rename it in the model.')
    table = {}
    for axis, positions in zip(axes, np.indices(shape, sparse=True), strict=True):
        for name, labels in axis.items():
            table[name] = held(labels).take(np.broadcast_to(positions, shape).ravel())
    return table | {name: np.broadcast_to(values, shape).ravel() for name, values in columns.items()}


def stacked(frames: Sequence["pd.DataFrame"]) -> "pd.DataFrame":
    import pandas as pd

    return pd.concat(frames, ignore_index=True)


def ratio(above: Array, below: Array) -> Array:
    """NaN where there is nothing to divide by."""
    above, below = np.broadcast_arrays(above, below)
    shares = np.full(above.shape, np.nan)
    np.divide(above, below, out=shares, where=below != 0)
    return shares


def free_name(name: str, taken: Sequence[str], kind: str) -> str:
    """A column's name for a parameter or output, which may be called the same as another column."""
    return f"{kind}:{name}" if name in taken else name
