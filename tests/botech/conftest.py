import pytest


@pytest.fixture
def samples(reference):
    return reference / "samples" / "botech"
