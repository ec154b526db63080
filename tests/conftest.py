"""Tests that need more than Rust. `cargo build --all-targets` builds what they run."""

import contextlib
import json
import os
import socket
import subprocess
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
BUILT = ROOT / "target/debug"
LARCH = ROOT / "testdata/larch"
RENAMED = "2131-03-01T05:00:00+00:00"
REQUEST = b"""<findService xmlns="urn:ietf:params:xml:ns:lost1" validateLocation="true">
<location id="1" profile="civic"><civicAddress xmlns="urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr">
<A3>Alder</A3><RD>Maple</RD><HNO>12</HNO></civicAddress></location><service>urn:service:sos</service>
<asOf>2131-02-28T00:00:00Z</asOf></findService>"""


def cli(*arguments):
    """The JSON lines that a command prints."""
    ran = subprocess.run(
        [BUILT / "civitas", *arguments, "--json"], capture_output=True, text=True, check=False
    )
    assert ran.returncode < 2, ran.stderr
    return [json.loads(line) for line in ran.stdout.splitlines()]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextlib.contextmanager
def listening(command, port, seconds=30, **options):
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, **options) as process:
        try:
            for _ in range(seconds * 20):
                assert process.poll() is None, f"{command} ended"
                with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                    break
                time.sleep(0.05)
            else:
                pytest.fail(f"{command} never listened")
            yield f"http://127.0.0.1:{port}"
        finally:
            process.terminate()


def compile_county(path):
    zone = ["--time-zone", "America/New_York"]
    cli("import", path, LARCH / "data", *zone, "--recorded-at", "2023-01-01")
    cli("plan", path, LARCH / "changes/rename.toml", "--recorded-at", "2024-01-01")
    cli("plan", path, LARCH / "changes/annex.toml", "--recorded-at", "2025-01-01")
    return path


@pytest.fixture(scope="session")
def county(tmp_path_factory):
    return compile_county(tmp_path_factory.mktemp("county") / "db")


@pytest.fixture(scope="session")
def reference():
    if "CIVITAS_REFERENCE" not in os.environ:
        pytest.skip("needs CIVITAS_REFERENCE")
    return Path(os.environ["CIVITAS_REFERENCE"])
