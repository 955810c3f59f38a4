import pytest


@pytest.fixture
def graph():
    from support.live import Graph

    own = Graph()
    yield own
    own.close()
