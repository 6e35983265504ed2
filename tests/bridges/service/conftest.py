import pytest

from tests.bridges.service.world import World, follower


@pytest.fixture
def make(tmp_path, monkeypatch):
    return lambda rules, **options: World(follower(rules, **options), tmp_path, monkeypatch)
