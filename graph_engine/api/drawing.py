"""The methods of `Model` that draw it and report on it."""

from graph_engine.api.base import ModelBase


class Drawing(ModelBase):
    pass
