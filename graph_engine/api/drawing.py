"""The methods of `Model` that draw it and report on it."""

from pathlib import Path

from graph_engine.api.base import ModelBase
from graph_engine.api.options import PathLike
from graph_engine.support.files import write_file


class Drawing(ModelBase):
    def draw(self, path: PathLike, *, view: str | None = None, feeds: str | None = None) -> None:
        """Save a view of the model, in the format that the name ends in."""
        from graph_engine.export.drawing.formats import format_of
        from graph_engine.export.drawing.views import diagram_of

        form = format_of(Path(path))
        diagram = diagram_of(self._spec, view or (None if feeds else form.view), feeds)
        write_file(Path(path), form.write(diagram), self._spec.files)
