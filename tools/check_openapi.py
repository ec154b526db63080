"""Check a loopback server's poll responses against its own OpenAPI description and another.

usage: check_openapi.py URL OTHER.yaml
"""

import json
import sys
import urllib.request
from pathlib import Path
from typing import Any

import yaml
from openapi_schema_validator import OAS30Validator, oas30_format_checker
from openapi_spec_validator import validate


def get(url: str) -> Any:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(url, timeout=10) as response:
        return json.load(response)


def check(body: Any, resource: str, description: dict[str, Any]) -> None:
    (path,) = (item for name, item in description["paths"].items() if name.endswith(resource))
    schema = path["get"]["responses"]["200"]["content"]["application/json"]["schema"]
    with_components = {**schema, "components": description["components"]}
    OAS30Validator(with_components, format_checker=oas30_format_checker).validate(body)


def main(url: str, other: str) -> None:
    own = get(f"{url}/LoST/v1/openapi.json")
    validate(own)
    descriptions = [own, yaml.safe_load(Path(other).read_text(encoding="utf-8"))]
    ids = get(f"{url}/LoST/v1/PlannedChangePoll")
    responses = [("Versions", get(f"{url}/LoST/Versions")), ("PlannedChangePoll", ids)]
    responses += [("GetChangeSet", get(f"{url}/LoST/v1/GetChangeSet?changeSetId={i}")) for i in ids]
    for resource, body in responses:
        for description in descriptions:
            check(body, resource, description)
    print(f"{len(responses)} responses fit {len(descriptions)} descriptions")


if __name__ == "__main__":
    main(*sys.argv[1:])
