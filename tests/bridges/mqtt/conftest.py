import pytest

from tests.bridges.mqtt.site import LocalBroker, Site


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    with LocalBroker(tmp_path_factory.mktemp("broker")) as running:
        yield running


@pytest.fixture
def site(broker, request):
    with Site(broker, request.node.name) as own:
        yield own
