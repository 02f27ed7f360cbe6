import pytest
from downloads import save

from graph_engine.api.data import import_data
from graph_engine.data.catalog import Catalog
from graph_engine.data.columns import read_column
from graph_engine.spec.labels import Dimension
from graph_engine.spec.model import Column

DIMENSIONS = {
    "sex": Dimension("sex", ("male", "female")),
    "age": Dimension("age", tuple(range(10)), 1, is_open=True),
    "location": Dimension("location", ("urban", "rural")),
}


@pytest.fixture(autouse=True)
def _isolated(tmp_path, monkeypatch):
    """A user's folder for each test, and an address on this machine, so that no test can reach the UN."""
    monkeypatch.setenv("GRAPH_ENGINE_DATA", str(tmp_path / "user"))
    monkeypatch.setenv("GRAPH_ENGINE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("GRAPH_ENGINE_WPP_ADDRESS", "not-an-address")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def read(tmp_path):
    """Save a table (unless None), and read its column `risk` as a run would."""

    def reading(content, over=(), *, name="t.csv", countries=("KEN",), years=(2019,), dimensions=None, **column):
        if content is not None:
            save(tmp_path / name, content)
        wanted = Column(**{"table": "t", "column": "risk", "over": tuple(over), **column})
        return read_column(wanted, Catalog([tmp_path]), countries, years, DIMENSIONS | (dimensions or {}))

    return reading


@pytest.fixture
def into(tmp_path):
    return tmp_path / "tables"


@pytest.fixture
def bring(tmp_path, into):
    """Save files, given by name, and import them."""
    return lambda files, **options: import_data(
        [save(tmp_path / "downloads" / name, content) for name, content in files.items()], into=into, **options
    )
