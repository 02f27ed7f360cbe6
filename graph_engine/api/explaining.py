"""The methods of `Model` that trace its numbers."""

from graph_engine.api.base import ModelBase


class Explaining(ModelBase):
    pass
