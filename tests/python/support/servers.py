"""A web server and an S3 server on loopback, which count what they send and fail on request."""

import logging
import os
import re
import threading
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

import pytest
from werkzeug.exceptions import HTTPException
from werkzeug.serving import make_server
from werkzeug.utils import send_file
from werkzeug.wrappers import Request, Response

BUCKET = "my-bucket"


def s3_environment(endpoint):
    """With these, no client looks for an endpoint or for credentials anywhere else."""
    return {
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "NO_PROXY": "127.0.0.1",
        "no_proxy": "127.0.0.1",
    }


class Server:
    """`fault(request)` gives None, an HTTP status, "short", "drop" or "whole"."""

    def __init__(self, application):
        self.application = application
        self.lock = threading.Lock()
        self.reset()

    def reset(self):
        self.fault = lambda request: None
        self.requests, self.sent, self.delay = [], 0, 0
        self.under_way = self.most_under_way = 0

    def fail_once(self, *faults, when=lambda request: True):
        """Each of `faults` in turn. Returns those that are still to come."""
        left = list(faults)
        self.fault = lambda request: left.pop(0) if left and when(request) else None
        return left

    def __call__(self, environ, start_response):
        request = Request(environ, shallow=True)
        with self.lock:
            self.requests.append(request)
            fault = self.fault(request)
            self.under_way += 1
            self.most_under_way = max(self.most_under_way, self.under_way)
        time.sleep(self.delay)
        if fault == "whole":
            environ.pop("HTTP_RANGE", None)
        if fault == "short":
            first, last = map(int, re.findall(r"\d+", environ["HTTP_RANGE"]))
            environ["HTTP_RANGE"] = f"bytes={first}-{(first + last) // 2}"
        if isinstance(fault, int):
            environ["wsgi.input"].read(int(environ.get("CONTENT_LENGTH") or 0))
            response = Response(status=fault)
        else:
            response = Response.from_app(self.application, environ, buffered=True)
        body = response.get_data()
        if fault == "drop":
            body = body[: len(body) // 2]
        with self.lock:
            self.under_way -= 1
            self.sent += len(body)
        start_response(response.status, list(response.headers))
        return [body]

    @contextmanager
    def running(self):
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        server = make_server("127.0.0.1", 0, self, threaded=True)
        self.endpoint = f"http://127.0.0.1:{server.port}"
        thread = threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True)
        thread.start()
        try:
            yield self
        finally:
            server.shutdown()
            thread.join()


class WebServer(Server):
    options = None

    def __init__(self, folder):
        self.folder = Path(folder)
        super().__init__(self.serve)

    def serve(self, environ, start_response):
        request = Request(environ)
        path = self.folder / request.path.lstrip("/")
        if request.method == "PUT":
            self.put(request.path.lstrip("/"), request.get_data())
            response = Response(status=201)
        elif path.is_file():
            try:
                response = send_file(path, environ, mimetype="application/octet-stream")
            except HTTPException as refusal:
                response = refusal
        else:
            response = Response(status=404)
        return response(environ, start_response)

    def url(self, name):
        return f"{self.endpoint}/{quote(name)}"

    def put(self, name, content):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        os.utime(path, ns=(0, time.time_ns()))  # The system's own clock for files is coarse.
        return self.url(name)

    def objects(self):
        files = filter(Path.is_file, self.folder.rglob("*"))
        return {file.relative_to(self.folder).as_posix(): file.read_bytes() for file in files}

    def remove(self, name):
        (self.folder / name).unlink()


class S3Server(Server):
    def __init__(self):
        from moto.server import create_backend_app

        super().__init__(create_backend_app("s3"))

    @contextmanager
    def running(self):
        from botocore.session import Session

        with super().running(), pytest.MonkeyPatch.context() as patch:
            patch.delenv("AWS_PROFILE", raising=False)
            for name, value in s3_environment(self.endpoint).items():
                patch.setenv(name, value)
            keys = {"aws_access_key_id": "dummy", "aws_secret_access_key": "dummy"}
            self.client = Session().create_client(
                "s3", region_name="us-east-1", endpoint_url=self.endpoint, **keys
            )
            self.client.create_bucket(Bucket=BUCKET)
            for name in self.objects():  # moto keeps one store for the whole process.
                self.remove(name)
            self.options = {"endpoint_url": self.endpoint, "key": "dummy", "secret": "dummy"}
            yield self

    def url(self, name):
        return f"s3://{BUCKET}/{name}"

    def put(self, name, content):
        self.client.put_object(Bucket=BUCKET, Key=name, Body=content)
        return self.url(name)

    def objects(self):
        listed = self.client.list_objects_v2(Bucket=BUCKET).get("Contents", [])
        return {
            each["Key"]: self.client.get_object(Bucket=BUCKET, Key=each["Key"])["Body"].read()
            for each in listed
        }

    def remove(self, name):
        self.client.delete_object(Bucket=BUCKET, Key=name)


def put_folder(server, folder):
    for file in filter(Path.is_file, Path(folder).rglob("*")):
        server.put(file.relative_to(folder).as_posix(), file.read_bytes())
    server.reset()
