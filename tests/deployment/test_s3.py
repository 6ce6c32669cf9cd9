"""Cubes in S3, on a moto server behind a relay that can be told to fail."""

import contextlib
import http.client
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

import distmc
from distmc.cube.location import Location
from tests.support import stored_bytes, study

SECRET = "not-a-real-secret-0123"


class Relay(BaseHTTPRequestHandler):
    def answer(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if failure := self.server.failure(self.command, self.path):
            status, headers = failure, {}
            content = f"<Error><Code>Trouble</Code><Key>{SECRET}</Key></Error>".encode()
        else:
            with contextlib.closing(
                http.client.HTTPConnection("127.0.0.1", self.server.moto)
            ) as moto:
                moto.request(self.command, self.path, body, dict(self.headers))
                response = moto.getresponse()
                status, headers, content = response.status, dict(response.headers), response.read()
        self.send_response_only(status)
        for name, value in ({"Content-Length": len(content)} | headers).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)

    do_GET = do_PUT = do_POST = do_DELETE = do_HEAD = answer


@pytest.fixture
def s3(monkeypatch):
    moto = pytest.importorskip("moto.server", reason="moto is not installed")
    server = moto.ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    relay = ThreadingHTTPServer(("127.0.0.1", 0), Relay)
    relay.moto, relay.failure = server.get_host_and_port()[1], lambda method, path: None
    threading.Thread(target=relay.serve_forever, daemon=True).start()
    settings = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{relay.server_port}",
        "AWS_ACCESS_KEY_ID": "not-a-real-id",
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_REGION": "eu-west-1",
        "AWS_EC2_METADATA_DISABLED": "true",
    }
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", relay.moto)) as connection:
        connection.request("PUT", "/cubes")
        assert connection.getresponse().status == 200
    relay.settings = settings
    yield relay
    relay.shutdown()
    relay.server_close()
    server.stop()


def test_every_analysis_works_on_s3_and_no_credential_is_stored(s3, run, tmp_path):
    keys = study(paths=6000, segment_by="sector", scenarios={"same": {}})
    keys["run"]["chunk_paths"] = 2500
    run(study(paths=100), "s3://cubes/all")
    remote, local = run(keys, "s3://cubes/all", overwrite=True), run(keys, tmp_path / "cube")
    for question in ("stats", "compare", "counts", "verify"):
        assert getattr(remote, question)().equals(getattr(local, question)())
    assert remote.contributions("obligor").equals(local.contributions("obligor"))
    assert remote.explain().events.equals(local.explain().events)
    assert remote["book"].equals(local["book"])
    location = Location.of("s3://cubes/all")
    assert sorted(location.names()) == ["_inputs", "book", "zarr.json"]
    assert all(location.get(key) == raw for key, raw in stored_bytes(tmp_path / "cube").items())
    assert b"not-a-real" not in location.get("zarr.json")


def test_a_prefix_that_holds_other_objects_is_left_alone(s3, run):
    Location.of("s3://cubes/mine").put("thesis.tex", b"years of work")
    with pytest.raises(distmc.InputError, match="not a distmc cube"):
        run(study(), "s3://cubes/mine", overwrite=True)


def test_a_passing_error_is_retried_and_a_lasting_one_is_named_then_mended(s3, site):
    site.environment |= s3.settings
    site.cube, passing = "s3://cubes/faults", [503, 500, 503]

    def failure(method, path):
        if method == "PUT" and path.endswith("0/0/0/2") and passing:
            return passing.pop()
        return 403 if method == "PUT" and path.endswith("0/0/0/9") else None

    s3.failure = failure
    said = site.finished(site.run("--workers", "1"), 1)
    assert not passing
    assert "cannot write book/loss/c/0/0/0/0/9" in said
    assert "not-a-real" not in said
    assert "Traceback" not in said
    written = []
    s3.failure = lambda method, path: written.append(path) if method == "PUT" else None
    site.finished(site.run())
    assert not any(path.endswith("0/0/0/2") for path in written)
    assert all(Location.of(site.cube).get(key) == raw for key, raw in site.expected.items())
