"""A checked model, ready to run."""

import copy
import json
from pathlib import Path
from typing import Any, Unpack

from graph_engine.api.deciding import Deciding
from graph_engine.api.drawing import Drawing
from graph_engine.api.explaining import Explaining
from graph_engine.api.options import PathLike, RunOptions
from graph_engine.api.result import Result
from graph_engine.engine.simulate import simulate
from graph_engine.spec.diagnostics import Diagnostic
from graph_engine.support.files import write_file


class Model(Explaining, Drawing, Deciding):
    """A model, as `graph_engine.load` returns it."""

    @property
    def name(self) -> str:
        return self._spec.name

    @property
    def title(self) -> str:
        return self._spec.title

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(self._spec.parameters)

    @property
    def scenarios(self) -> tuple[str, ...]:
        return tuple(self._spec.scenarios)

    @property
    def outputs(self) -> tuple[str, ...]:
        return tuple(self._spec.outputs)

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        return self._spec.warnings

    def run(self, **options: Unpack[RunOptions]) -> Result:
        """Run the model for some countries and scenarios.

        >>> import graph_engine
        >>> graph_engine.load("copd").run(scenario="cr4", output="hyl").to_frame().shape
        (1, 4)
        """
        return Result(simulate(self._prepare(options)))

    def to_dict(self) -> dict[str, Any]:
        """The model's JSON, with what it extends merged in. `load` takes it back."""
        return copy.deepcopy(dict(self._spec.document))

    def save(self, path: PathLike) -> None:
        """Write the model as one JSON file. Its tables stay where they are."""
        write_file(Path(path), json.dumps(self._spec.document, indent=2, ensure_ascii=False) + "\n", self._spec.files)

    def __repr__(self) -> str:
        return f"<Model {self.name}: {self.title}>" if self.title else f"<Model {self.name}>"
