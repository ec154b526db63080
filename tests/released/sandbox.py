"""A directory with copies of the released files, in which one `civitas` binary is run."""

import contextlib
import http.client
import json
import os
import shlex
import shutil
import subprocess
import time
from pathlib import Path
from select import select

ROOT = Path(__file__).resolve().parents[2]
RELEASED = ROOT / "testdata/released"
COMMIT = (RELEASED / "commit").read_text().strip()


def extract(path, directory):
    """Copies one directory of the released commit."""
    found = subprocess.run(["git", "cat-file", "-e", f"{COMMIT}^{{commit}}"], cwd=ROOT, check=False)
    assert found.returncode == 0, f"this clone lacks {COMMIT}; try git fetch --unshallow"
    archive = subprocess.check_output(["git", "archive", f"{COMMIT}:{path}"], cwd=ROOT)
    directory.mkdir(parents=True, exist_ok=True)
    subprocess.run(["tar", "-x", "-C", directory], input=archive, check=True)
    return directory


def eventually(what, is_so):
    deadline = time.monotonic() + 30
    while not is_so():
        assert time.monotonic() < deadline, f"it never happened that {what}"
        time.sleep(0.05)


def find_service(values, extension="", validates=True):
    pairs = (pair.split("=") for pair in values.split())
    elements = "".join(f"<{name}>{value}</{name}>" for name, value in pairs)
    return f"""<findService xmlns="urn:ietf:params:xml:ns:lost1"
validateLocation="{str(validates).lower()}"><location id="1" profile="civic">
<civicAddress xmlns="urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr">{elements}</civicAddress>
</location><service>urn:service:sos</service>{extension}</findService>""".encode()


class Server:
    def __init__(self, greeting):
        self.greeting, self.url = greeting, greeting["url"]

    def ask(self, method, path, body=None, headers=None):
        """The response, and its body."""
        connection = http.client.HTTPConnection(self.url.removeprefix("http://"), timeout=30)
        with contextlib.closing(connection):
            connection.request(method, path, body, headers or {})
            response = connection.getresponse()
            return response, response.read().decode()

    def get(self, path):
        response, body = self.ask("GET", path)
        assert response.status == 200, f"{path}: {response.status} {body}"
        return body

    def post(self, request):
        return self.ask("POST", "/", request)[1]

    def metric(self, name, label=""):
        """The sum of a metric's samples that have some label."""
        samples = (line.rsplit(" ", 1) for line in self.get("/metrics").splitlines())
        return sum(float(n) for key, n in samples if key.split("{")[0] == name and label in key)

    def wait_for_change(self, change):
        eventually(
            f"change {change} was served", lambda: self.metric("civitas_last_change") == change
        )


class Sandbox:
    """Starts with the inputs, the released county as `larch`, and golden database 1 as `db`."""

    def __init__(self, binary, path, environment=None):
        self.binary, self.path = binary, path
        self.options = {"cwd": path, "env": os.environ | (environment or {}), "text": True}
        shutil.copytree(RELEASED / "inputs", path, dirs_exist_ok=True)
        shutil.copytree(ROOT / "testdata/golden/1", path / "db")
        extract("testdata/larch", path / "larch")

    def restore(self, *names):
        """Copies what the release stored, since opening it may write to it."""
        for name in names:
            shutil.copytree(RELEASED / name, self.path / name)

    def run(self, line):
        command = [self.binary, *shlex.split(line)]
        return subprocess.run(
            command, capture_output=True, check=False, timeout=120, **self.options
        )

    def json(self, line, status=0):
        """The JSON lines that a command prints."""
        ran = self.run(f"{line} --json")
        assert ran.returncode == status, f"{line}: status {ran.returncode}\n{ran.stderr}"
        return [json.loads(line) for line in ran.stdout.splitlines()]

    @contextlib.contextmanager
    def running(self, line):
        """Gives the first JSON line of a command that goes on until it is stopped."""
        command = [self.binary, *shlex.split(line), "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, **self.options) as process:
            try:
                eventually(f"`{line}` printed", lambda: select([process.stdout], [], [], 0)[0])
                first = process.stdout.readline()
                assert first, f"`{line}` ended"
                yield json.loads(first)
            finally:
                process.terminate()

    @contextlib.contextmanager
    def serve(self, arguments, config=""):
        (self.path / "served.toml").write_text(config)
        with self.running(f"serve {arguments} --config served.toml --listen 127.0.0.1:0") as first:
            yield Server(first)
