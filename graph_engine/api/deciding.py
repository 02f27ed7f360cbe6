"""The methods of `Model` that support a decision."""

from graph_engine.api.base import ModelBase


class Deciding(ModelBase):
    pass
