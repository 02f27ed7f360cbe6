"""Tables held as labelled arrays, in `.npz` files.

`dims` names the axes, an array of labels bears each axis's name, and the rest are value columns.
"""

import zipfile
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import numpy.typing as npt

from graph_engine.data.table import Grid, fold
from graph_engine.spec.labels import Label
from graph_engine.support import limits
from graph_engine.support.errors import DataError
from graph_engine.support.resources import display_path

_FAULTS = (OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile, zlib.error, RuntimeError)


class ArrayTable:
    """A column is unpacked only when it is asked for."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._read: dict[str, npt.NDArray[Any]] = {}
        try:
            with zipfile.ZipFile(path) as archive:
                limits.TABLE_BYTES.check(sum(each.file_size for each in archive.infolist()), display_path(path))
                self._members = {fold(name.removesuffix(".npy")): name for name in archive.namelist()}
        except _FAULTS as error:
            raise self._broken(str(error)) from None
        self.axes = {name: self._labels(name) for name in self._labels("dims")}
        self.columns = [name for name in self._members if name != "dims"]

    def labels(self, key: str, where: Mapping[str, Sequence[Label]]) -> list[str]:
        if key not in self.axes:
            raise self._broken(f'"{key}" is not among its dims')
        return self.axes[key]

    def grid(self, column: str, keys: Sequence[str], where: Mapping[str, Sequence[Label]]) -> Grid:
        values, axes = self._array(column), {}
        if values.shape != tuple(map(len, self.axes.values())) or values.dtype.kind not in "fiub":
            raise self._broken(f'"{column}" is not an array of numbers with an axis for each of its dims')
        for key in (*keys, *where):
            self.labels(key, {})
        for axis, (key, labels) in enumerate(self.axes.items()):
            if key in where:
                wanted = set(map(fold, where[key]))
                kept = [index for index, label in enumerate(labels) if label in wanted]
                values, labels = values.take(kept, axis), [labels[index] for index in kept]
            if key not in keys and len(labels) != 1:
                raise DataError(
                    f"{display_path(self.path)} has {len(labels)} labels of {key} where one value is wanted. "
                    f'Name {key} in "over", or choose one with "select".'
                )
            axes[key] = labels
        order = [list(axes).index(key) for key in keys]
        values = np.moveaxis(values, order, range(len(keys))).reshape([len(axes[key]) for key in keys])
        return Grid({key: axes[key] for key in keys}, values.astype(float))

    def place(self, labels: Mapping[str, Label]) -> str:
        return display_path(self.path)

    def _broken(self, cause: str) -> DataError:
        return DataError(f"Cannot read {display_path(self.path)} as a table: {cause}. Write or copy it again.")

    def _labels(self, name: str) -> list[str]:
        labels = [
            fold(each.decode(errors="replace") if isinstance(each, bytes) else each)
            for each in self._array(name).ravel().tolist()
        ]
        if len(set(labels)) < len(labels):
            raise self._broken(f'"{name}" has a label twice')
        return labels

    def _array(self, name: str) -> npt.NDArray[Any]:
        if name not in self._members:
            raise self._broken(f'it has no array "{name}"')
        if name not in self._read:
            try:
                with zipfile.ZipFile(self.path) as archive, archive.open(self._members[name]) as file:
                    self._read[name] = np.lib.format.read_array(file, allow_pickle=False)
            except (*_FAULTS, MemoryError) as error:
                raise self._broken(str(error)) from None
        return self._read[name]
