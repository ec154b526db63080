"""Lists a binary's JSON members, routes and metrics, one fact a line.

A later binary keeps the promise if it has every fact of the released one. It may have more.
"""

import json
import re

import peers
from sandbox import find_service

MAPLE = "A3=Alder RD=Maple HNO=12"
# Programs compare these members with fixed words, so the words are part of the interface.
KEYWORDS = {"kind", "status", "side", "parity", "problem"}
# Each command with its exit status. Between them they fill every member and list.
LOCAL = [
    (0, "import new larch/data --time-zone America/New_York --report report.json"),
    (0, "import flawed flawed.csv overlapping.csv --force --report flawed.json"),
    (0, "import new fern.csv --profile profile.toml --effective 2131-01-01"),
    (1, "import new flawed.csv --dry-run"),
    (0, "plan new larch/changes/annex.toml"),
    (0, "plan db change.toml"),
    (0, "cancel db 9"),
    (0, f"validate db {MAPLE} FLR=2"),
    (1, f"validate db {MAPLE} --as-of 2131-03-02"),
    (1, "validate db --file lines.csv"),
    (0, "match db A1=VT"),
    (0, "match db --kind boundaries"),
    (0, "match db --count"),
    (0, f"route db {MAPLE} --service urn:service:sos.police"),
    (0, "route db A3=Alder RD=Orchard HNO=140"),
    (1, "route db --point 0,0"),
    (0, "history db A1=VT --superseded"),
    (0, "history db --key urn:emergency:uid:gis:Psap:alder:larch.example"),
    (0, "changes db --change-sets"),
    (0, "info db"),
    (0, "verify db"),
    (0, "backup db copy"),
    (0, "compact copy"),
    (0, "export db all.geojson"),
    (0, "publish db published"),
    (0, "generate made.csv --addresses 10"),
    (0, "capacity db --step-seconds 0.05 --objective-ms 60000"),
    (0, "completions bash"),
    (0, "man-pages pages"),
    (0, "discover lost.example --zone https://lost.example/"),
]
FOLLOW = "follow {url} --records subscribers.csv --state state"
REMOTE = [
    (0, "discover lost.example --resolver {dns}"),
    (0, f"query {{url}} {MAPLE} FLR=2 --service urn:service:sos.police"),
    (1, f"query {{url}} {MAPLE} --as-of 2131-03-02T00:00:00Z"),
    (0, "query {url} --point 44.01,-72.52"),
    (1, "query {url} --point 0,0"),
    (0, "query {url} --list"),
    (0, f"{FOLLOW} --once --check-all"),
    (0, f"{FOLLOW} --as-of 2132-01-01T00:00:00Z"),
]


def members(path, value):
    """Each member's path, and its type unless it is null."""
    yield path
    match value:
        case dict():
            # Which elements an address has, and which records are examples, is no promise.
            for name, member in value.items():
                if ".examples[]." not in path or name in ["key", "address"]:
                    is_element = name.isupper() or name == "country"
                    yield from members(f"{path}.{'ELEMENT' if is_element else name}", member)
        case list():
            yield f"{path} is a list"
            for item in value:
                yield from members(f"{path}[]", item)
        case str() if path.rsplit(".", 1)[-1] in KEYWORDS:
            yield f"{path} can be {value}"
        case str():
            yield f"{path} is text"
        case bool():
            yield f"{path} is a boolean"
        case int() | float():
            yield f"{path} is a number"


def printed(sandbox):
    """Each JSON value that the commands print or write, with the name of its source."""

    def run(commands, **values):
        for status, line in commands:
            for value in sandbox.json(line.format(**values), status):
                yield line.split()[0], value

    yield from run(LOCAL)
    for name in ["report.json", "flawed.json"]:
        yield "import --report", json.loads((sandbox.path / name).read_text())
    with sandbox.running("demo --listen 127.0.0.1:0") as greeting:
        yield "demo", greeting

    tags = ["LoST", "LoST-Validation", "LoST-PlannedChange"]
    records = [peers.naptr(f"{tag}:https", "https://lost.example/") for tag in tags]
    with sandbox.serve("db --console 127.0.0.1:0") as server, peers.resolver(records) as dns:
        yield "serve", server.greeting
        yield from run(REMOTE, url=server.url, dns=dns)
        (mapping,) = sandbox.json(f"query {server.url} --point 44.01,-72.52")[0]["mappings"]
        yield from run([(0, f"query {server.url} --boundary {mapping['boundary_key']}")])
        for line in (sandbox.path / "state/worklist.jsonl").read_text().splitlines():
            yield "worklist.jsonl", json.loads(line)
        # Records that leave the list have their entries withdrawn.
        (sandbox.path / "subscribers.csv").write_text("id,A3,RD,HNO\n1,Birchfield,Main,1\n")
        with sandbox.running(FOLLOW.format(url=server.url)) as withdrawal:
            yield "follow", withdrawal


def json_members(sandbox):
    return {fact for source, value in printed(sandbox) for fact in members(f"{source}: $", value)}


def responses(server):
    """The status, media type and JSON members of each route."""
    first = json.loads(server.get("/PlannedChangePoll"))[0]
    resources = ["PlannedChangePoll", "GetChangeSet"]
    targets = [
        f"{prefix}/{resource}{query}"
        for prefix in ["", "/LoST/v1"]
        for resource in resources
        for query in ["", "?changeSetId=ID", "?changeSetId=unknown"]
    ]
    descriptions = ["/openapi.json", "/LoST/v1/openapi.json"]
    targets += ["/Versions", "/LoST/Versions", *descriptions, "/healthz", "/readyz", "/metrics"]
    requests = [(method, target, None) for method in ["GET", "HEAD"] for target in targets]
    requests += [("POST", path, find_service(MAPLE)) for path in ["/", "/lost", "/any/path"]]
    for method, target, request in requests:
        name, path = f"{method} {target}", target.replace("=ID", f"={first}")
        response, body = server.ask(method, path, request)
        media_type = response.headers.get_content_type()
        yield f"{name}: {response.status} {media_type}"
        if tag := response.headers["ETag"]:
            again = server.ask(method, path, headers={"If-None-Match": tag})[0]
            yield f"{name}: {again.status} if its ETag matches"
        if body and media_type == "application/json" and target not in descriptions:
            yield from members(f"{name}: $", json.loads(body))


def metrics(server):
    """Each metric's type, and each of its labels apart, so that more may be added."""
    for line in server.get("/metrics").splitlines():
        if line.startswith("# TYPE "):
            yield "metric {} is a {}".format(*line.split()[2:])
        elif not line.startswith("#"):
            name = re.match(r"\w+", line)[0]
            yield f"metric {name}"
            for label, value in re.findall(r'(\w+)="([^"]*)"', line):
                yield f"metric {name} has {label}" + ("" if label == "le" else f"={value}")


def routes(sandbox):
    # A replica has every metric of a plain server, and more.
    sandbox.json("publish db published")
    with sandbox.serve("copy --replica-of published") as server:
        facts = set(responses(server))
        server.post(find_service(MAPLE, validates=False))
        server.post(find_service("A3=Alder RD=Nowhere"))
        server.post(b"not XML")
        sandbox.json(f"query {server.url} --point 0,0", 1)
        sandbox.json(f"query {server.url} --list")
        return facts | set(metrics(server))
