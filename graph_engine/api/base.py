"""What every part of `Model` builds on."""

from graph_engine.api.options import RunOptions, settings_from
from graph_engine.engine.setup import Setup, prepare
from graph_engine.spec.model import Spec


class ModelBase:
    def __init__(self, spec: Spec) -> None:
        self._spec = spec

    def _prepare(self, options: RunOptions, also: tuple[str, ...] = ()) -> Setup:
        return prepare(self._spec, settings_from(options), also=also)
