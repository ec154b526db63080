"""Check messages against NENA's OpenAPI files, and their Ed448 signatures with OpenSSL's library.

usage: check_i3.py DIRECTORY MESSAGES

DIRECTORY has the OpenAPI files. MESSAGES has a line of JSON for each: [schema's name, body].
"""

import base64
import json
import re
import sys
from collections import Counter
from pathlib import Path
from typing import Any

import yaml
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric.ed448 import Ed448PublicKey
from openapi_schema_validator import OAS30Validator, oas30_format_checker

FILES = ["i3-common.yaml", "loggingservice.yaml", "i3-discrepancy-reports.yaml"]
# For a base type, the member that names its subtype.
SUBTYPES = {"LogEvent": "logEventType", "DiscrepancyReport": "reportType"}


class Checker:
    def __init__(self, directory: Path) -> None:
        texts = [(directory / name).read_text(encoding="utf-8") for name in FILES]
        # The files refer to one another, and are read as one.
        files = [yaml.safe_load(text.replace("i3-common.yaml#", "#")) for text in texts]
        self.schemas = {k: v for file in files for k, v in file["components"]["schemas"].items()}
        self.checked: Counter[str] = Counter()

    def members(self, schema: dict[str, Any]) -> set[str]:
        if "$ref" in schema:
            return self.members(self.schemas[schema["$ref"].rsplit("/", 1)[1]])
        return set(schema.get("properties", [])).union(*map(self.members, schema.get("allOf", [])))

    def check(self, name: str, body: Any) -> None:
        name = body[SUBTYPES[name]] if name in SUBTYPES else name
        schema = {**self.schemas[name], "components": {"schemas": self.schemas}}
        # Jws calls its members base64, where RFC 7515 and i3 have base64url with no padding.
        formats = None if name == "Jws" else oas30_format_checker
        OAS30Validator(schema, format_checker=formats).validate(body)
        # The schemas allow any other member, so they would pass one that is misspelt.
        if unknown := set(body) - self.members(schema):
            raise ValueError(f"{name} has no {unknown}")
        self.checked[name] += 1
        if name == "Jws":
            self.verify(body)
            self.check("LogEvent", json.loads(decode(body["payload"])))

    def verify(self, jws: dict[str, str]) -> None:
        header = json.loads(decode(jws["protected"]))
        if header == {"alg": "none"} and not jws["signature"]:
            return
        key = x509.load_der_x509_certificate(base64.b64decode(header["x5c"][0])).public_key()
        if header["alg"] != "EdDSA" or not isinstance(key, Ed448PublicKey):
            raise ValueError(f"not signed with Ed448: {header}")
        key.verify(decode(jws["signature"]), f"{jws['protected']}.{jws['payload']}".encode())
        self.checked["Ed448"] += 1


def decode(text: str) -> bytes:
    if not re.fullmatch(r"[\w-]*", text, re.ASCII):
        raise ValueError(f"not base64url with no padding: {text}")
    return base64.urlsafe_b64decode(text + "==")


def main(directory: str, messages: str) -> None:
    checker = Checker(Path(directory))
    for line in Path(messages).read_text(encoding="utf-8").splitlines():
        checker.check(*json.loads(line))
    print(json.dumps(checker.checked))


if __name__ == "__main__":
    main(*sys.argv[1:])
