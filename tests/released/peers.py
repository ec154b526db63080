"""What the binary talks to, on loopback: a DNS server and a receiver of notifications."""

import contextlib
import http.server
import random
import socketserver
import ssl
import struct
import threading
from datetime import UTC, datetime

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

HOST = "lis.example"
# The stored URIs fix the port, so each receiver takes a loopback address of its own.
PORT = 18443
A, NAPTR = 1, 35


def issue_certificates(directory):
    """Writes `ca.pem`, an empty `crl.pem`, and `host.pem` and `host.key` for HOST."""
    start, end = datetime(2020, 1, 1, tzinfo=UTC), datetime(2130, 1, 1, tzinfo=UTC)
    authority, host = (x509.Name.from_rfc4514_string(f"CN={name}") for name in ["ca", HOST])
    key, pem = ec.generate_private_key(ec.SECP256R1()), serialization.Encoding.PEM

    def certificate(subject, extension):
        builder = x509.CertificateBuilder(
            authority, subject, key.public_key(), x509.random_serial_number(), start, end
        )
        return builder.add_extension(extension, critical=False)

    revocations = x509.CertificateRevocationListBuilder(authority, start, end)
    for name, builder in {
        "ca.pem": certificate(authority, x509.BasicConstraints(ca=True, path_length=None)),
        "host.pem": certificate(host, x509.SubjectAlternativeName([x509.DNSName(HOST)])),
        "crl.pem": revocations.add_extension(x509.CRLNumber(1), critical=False),
    }.items():
        (directory / name).write_bytes(builder.sign(key, hashes.SHA256()).public_bytes(pem))
    (directory / "host.key").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )


@contextlib.contextmanager
def serving(server):
    with server:
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        try:
            yield server.server_address
        finally:
            server.shutdown()


def naptr(service, url):
    texts = (bytes([len(text)]) + text.encode() for text in ["u", service, f"!.*!{url}!", ""])
    return NAPTR, struct.pack("!HH", 100, 10) + b"".join(texts)


@contextlib.contextmanager
def resolver(records):
    """Gives every name the same records, each a type and its data. Yields its IP:PORT."""

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            query, connection = self.request
            end = query.index(0, 12) + 1
            asked = int.from_bytes(query[end : end + 2])
            answers = [
                struct.pack("!HHHIH", 0xC00C, kind, 1, 60, len(data)) + data
                for kind, data in records
                if kind == asked
            ]
            header = query[:2] + struct.pack("!5H", 0x8580, 1, len(answers), 0, 0)
            connection.sendto(header + query[12 : end + 4] + b"".join(answers), self.client_address)

    with serving(socketserver.UDPServer(("127.0.0.1", 0), Handler)) as (address, port):
        yield f"{address}:{port}"


@contextlib.contextmanager
def receiver(directory, failing=None):
    """Yields a server's configuration for notifying it, and the paths and bodies received."""
    received = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"])).decode()
            received.append((self.path, body))
            self.send_response(500 if self.path == failing else 200)
            self.send_header("Content-Length", "0")
            self.end_headers()

    issue_certificates(directory)
    octets = [127, *random.sample(range(1, 255), 3)]
    address = ".".join(map(str, octets))
    server = http.server.HTTPServer((address, PORT), Handler)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(directory / "host.pem", directory / "host.key")
    server.socket = context.wrap_socket(server.socket, server_side=True)
    with serving(server), resolver([(A, bytes(octets))]) as dns:
        config = f"""outgoing = {{ ca = "ca.pem", resolver = "{dns}" }}
[push]
state = "push"
hosts = ["{HOST}"]
private_networks = ["{address}/32"]
"""
        yield config, received
