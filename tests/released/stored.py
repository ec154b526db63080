"""Writes a store, a follower's state and a push state, and lists what a binary makes of each.

All three belong to golden database 1, whose last change is 8. A `read_` function starts from
copies, and names the members that it reports, so that a later binary may add others.
"""

import json
import re
from xml.etree import ElementTree

import peers
from sandbox import eventually, find_service

# With these, no ChangeSet expires and no record falls due before 2131.
TIMELESS = "poll.retention_days = 100000\nvalidation.revalidate_days = 0\n"
OLD, NEW = (f"urn:ietf:params:xml:ns:lost{name}Change1" for name in ["-planned", "Planned"])


def line(value, *names):
    return json.dumps([value.get(name) for name in names], ensure_ascii=False, sort_keys=True)


def write_store(sandbox):
    """The store has two manifests, and the replica's directory has seen only the first."""
    sandbox.json("publish db store")
    with sandbox.serve("replica --replica-of store") as server:
        server.wait_for_change(8)
    sandbox.json("plan db change.toml")
    sandbox.json("publish db store")


def lost_answers(sandbox, server):
    for location in [
        "A3=Alder RD=Maple HNO=12",
        "A3=Alder RD=Orchard HNO=140",
        "A3=Alder RD=Fern HNO=1",
        "A3=Birchfield RD=Quarry HNO=151",
        "--point 44.01,-72.52",
    ]:
        for year in [2131, 2133]:
            ran = sandbox.run(f"query {server.url} {location} --as-of {year}-01-01 --json")
            assert ran.stdout, ran.stderr
            answer = json.loads(ran.stdout)
            uris = [mapping["uris"] for mapping in answer["mappings"]]
            yield f"{location} in {year}: {line(answer, 'valid')} {uris}"


def change_sets(server):
    for name in json.loads(server.get("/PlannedChangePoll")):
        found = json.loads(server.get(f"/GetChangeSet?changeSetId={name}"))
        pairs = [f"{item['caType']}={item['value']}" for item in found["partialLocationList"]]
        yield " ".join([name, found["changeSetEffective"], *pairs])


def contents(sandbox, database):
    """Every commit, and every version of every record."""
    for change in sandbox.json(f"changes {database}")[0]:
        yield line(change, "change", "kind", "title", "cancels", "effective", "recorded")
    boundaries = sandbox.json(f"match {database} --kind boundaries")
    for selector in ["A1=VT", *sorted(f"--key '{boundary['key']}'" for boundary in boundaries)]:
        versions = sandbox.json(f"history {database} {selector} --superseded")[0]
        yield from sorted(map(version_line, versions))


def version_line(version):
    parts = [
        line(version, "source", "key", "effective", "expire", "recorded", "superseded", "change"),
        *(f"{name}={value}" for name, value in sorted(version["address"].items())),
    ]
    for member, names in {
        "position": ["latitude", "longitude"],
        "range": ["from", "to", "side", "parity", "may_validate"],
        "mapping": ["service", "uris", "number", "name"],
    }.items():
        if member in version:
            parts.append(line(version[member], *names))
    return " ".join(parts)


def read_store(sandbox):
    sandbox.restore("store", "replica")
    yield "# A new replica"
    with sandbox.serve("fresh --replica-of store", TIMELESS) as server:
        yield from lost_answers(sandbox, server)
        log = list(change_sets(server))
    whole = list(contents(sandbox, "fresh"))
    yield from [*log, *whole]

    yield "# The stored replica, which catches up"
    yield f"before: {line(sandbox.json('verify replica')[0], 'intact', 'commits')}"
    with sandbox.serve("replica --replica-of store", TIMELESS) as server:
        server.wait_for_change(9)
        assert list(change_sets(server)) == log and list(contents(sandbox, "replica")) == whole

        yield "# A new commit, published on top without --force"
        sandbox.json("backup fresh origin")
        sandbox.json("plan origin later.toml")
        yield line(sandbox.json("publish origin store")[0], "published", "change")
        server.wait_for_change(10)
        assert list(change_sets(server))[: len(log)] == log
        renamed = f"query {server.url} A3=Birchfield RD=Rowan HNO=18 --as-of 2134-01-01"
        yield line(sandbox.json(renamed)[0], "valid")


def follow(sandbox, server, flags=""):
    command = f"follow {server.url} --records subscribers.csv --state follower --once {flags}"
    return sandbox.json(command)


def write_follower(sandbox):
    with sandbox.serve("db", TIMELESS) as server:
        follow(sandbox, server, "--check-all")


def read_follower(sandbox):
    sandbox.restore("follower")
    with sandbox.serve("db", TIMELESS) as server:

        def work_list(expected_fetches):
            entries = follow(sandbox, server)
            fetches = server.metric("civitas_requests_total", 'request="GetChangeSet"')
            assert fetches == expected_fetches, "it did not resume from its cursor"
            return [line(entry, "id", "effective", "address", "replacement") for entry in entries]

        yield "# Resumed. Only the state knows of the misspelt record, which --check-all found"
        yield from work_list(0)

        yield "# A new record, which only the stored pending ChangeSets can flag"
        with (sandbox.path / "subscribers.csv").open("a") as records:
            records.write("joined,VT,Alder,Maple,St,16\n")
        yield from work_list(0)

        yield "# A new plan, and the annexation cancelled"
        commits = sandbox.json("plan db later.toml") + sandbox.json("cancel db 3")
        server.wait_for_change(10)
        yield from work_list(sum(len(commit["change_sets"]) for commit in commits))


def subscribe(server, values, path, namespace=OLD):
    """Whether the URI was stored."""
    uri = f"https://{peers.HOST}:{peers.PORT}{path}"
    answer = server.post(find_service(values, f'<plannedChange xmlns="{namespace}" uri="{uri}"/>'))
    assert re.search(r"<(\w+:)?ttl\b", answer), answer
    return "uriNotStored" not in answer


def wait_for_notifications(server, result, count):
    eventually(
        f"{count} notification(s) were {result}",
        lambda: server.metric("civitas_notifications_total", f'result="{result}"') >= count,
    )


def write_push(sandbox):
    """One URI has been notified, one is owed a retry, and one has had no news."""
    with (
        peers.receiver(sandbox.path, failing="/owed") as (config, _),
        sandbox.serve("db", config) as server,
    ):
        assert subscribe(server, "A3=Alder RD=Maple HNO=12", "/notified")
        assert subscribe(server, "A3=Alder RD=Orchard HNO=140", "/owed")
        assert subscribe(server, "A3=Birchfield RD=Maple HNO=18", "/waiting", NEW)
        wait_for_notifications(server, "delivered", 1)
        wait_for_notifications(server, "failed", 1)


def read_push(sandbox):
    sandbox.restore("push")
    with (
        peers.receiver(sandbox.path) as (config, received),
        sandbox.serve("db", f"{config}per_client = 4") as server,
    ):
        wait_for_notifications(server, "delivered", 1)
        sandbox.json("plan db later.toml")
        wait_for_notifications(server, "delivered", 2)
        yield "# Sent at the start, and then after a new plan"
        for path, body in received:
            notice = ElementTree.fromstring(body)
            yield f"{path} {notice.tag} {line(notice.attrib, 'asOf', 'invalidAsOf')}"

        yield "# The stored URIs count toward the client's quota of 4"
        for number in [1, 2]:
            is_stored = subscribe(server, f"A3=Birchfield RD=Main HNO={number}", "/new")
            yield f"URI {3 + number} is stored: {is_stored}"


def nightly_imports(sandbox):
    """Runs the same commands every night, each for a file whose schema is no known one."""
    for file in sorted((sandbox.path / "nightly").iterdir()):
        command = f"import county nightly/{file.name} --source {file.stem} --set A1=VT"
        yield file.stem, sandbox.json(command)[0]
