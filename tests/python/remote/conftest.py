import pytest
from mrivox._io.stores import http
from support.commands import run_fixture  # noqa: F401
from support.servers import S3Server, WebServer


def emptied(server):
    yield server
    server.reset()
    for name in server.objects():
        server.remove(name)
    server.reset()


@pytest.fixture(scope="package")
def running_web(tmp_path_factory):
    with WebServer(tmp_path_factory.mktemp("served")).running() as server:
        yield server


@pytest.fixture(scope="package")
def running_s3():
    with S3Server().running() as server:
        yield server


@pytest.fixture
def web(running_web, monkeypatch):
    monkeypatch.setattr(http, "PAUSES", (0, 0, 0, 0))
    yield from emptied(running_web)


@pytest.fixture
def s3(running_s3):
    yield from emptied(running_s3)


@pytest.fixture(params=["web", "s3"])
def server(request):
    return request.getfixturevalue(request.param)
