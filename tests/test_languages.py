"""C, Python and Rust give the same answers, and each example works."""

import re
import subprocess
import sys
import urllib.request
from datetime import datetime

import civitas
import pytest
from conftest import BUILT, RENAMED, REQUEST, ROOT, cli, free_port, listening

FFI = ROOT / "crates/civitas-ffi"
VALGRIND = ["valgrind", "--quiet", "--error-exitcode=9", "--leak-check=full"]
LINKING = {
    "shared": [f"-L{BUILT}", f"-Wl,-rpath,{BUILT}", "-lcivitas_ffi"],
    "static": [BUILT / "libcivitas_ffi.a", "-lm"],
}


def compiled(source, directory, linking):
    program, flags = directory / "program", ["-std=c11", "-Wall", "-Wextra", "-Werror", "-pedantic"]
    command = ["cc", *flags, f"-I{FFI}/include", source, *LINKING[linking], "-o", program]
    subprocess.run(command, check=True)
    return program


@pytest.mark.parametrize("linking", LINKING)
def test_the_c_example_runs_without_a_leak(county, tmp_path, linking):
    program = compiled(FFI / "examples/lookup.c", tmp_path, linking)
    arguments = [county, "2131-07-02", "A3=Alder", "RD=Orchard", "HNO=140"]
    assert subprocess.check_output([*VALGRIND, program, *arguments], text=True).splitlines() == [
        "valid, served by sip:sos@alder.example",
        "invalid RD, served by sip:sos@birchfield.example",
    ]


def addresses(county):
    points = [point["address"] for point in cli("match", county, "--kind", "points")]
    flaws = [{"HNO": "9999"}, {"RD": "Nowhere"}, {"STS": "St"}, {"PC": "00000"}]
    flawed = [point | flaws[place % 4] for place, point in enumerate(points[::3])]
    return [*points, *flawed, {"A3": "Alder"}, {"RD": "Quarry", "HNO": "151"}]


def line(verdicts, uris, count, keys):
    fields = []
    for invalid, valid, unchecked in verdicts:
        fields += [invalid, *("".join(f"{n} " for n in names) for names in (valid, unchecked))]
    return "|".join([*fields, "".join(uris[:1]), str(count), "".join(f"{k} " for k in keys[:2])])


def rust_line(county, address, as_of, known_at):
    words = [county, *map("=".join, address.items()), "--as-of", as_of, "--known-at", known_at]
    verdicts = [cli("validate", *words, *flags)[0]["elements"] for flags in ([], ["--strict"])]
    uris = [mapping["uris"][0] for mapping in cli("route", *words)[0]["mappings"]]
    keys = [point["key"] for point in cli("match", *words, "--kind", "points")]
    verdicts = [("".join(v["invalid"]), v["valid"], v["unchecked"]) for v in verdicts]
    return line(verdicts, uris, len(keys), keys)


def python_line(database, address, **when):
    verdicts = [database.validate(address, strict=strict, **when) for strict in (False, True)]
    mapping = database.route(address, **when)
    return line(
        [(v.invalid or "", v.valid, v.unchecked) for v in verdicts],
        mapping.uris if mapping else [],
        database.count(address, **when),
        [record.key for record in database.match(address, limit=2, **when)],
    )


@pytest.mark.parametrize(
    ("as_of", "known_at"),
    [
        ("2030-01-01T00:00:00Z", "2026-01-01T00:00:00Z"),
        ("2132-01-01T00:00:00Z", "2026-01-01T00:00:00Z"),
        ("2132-01-01T00:00:00Z", "2024-06-01T00:00:00Z"),
    ],
)
def test_three_languages_agree(county, tmp_path, as_of, known_at):
    asked, database = addresses(county), civitas.Database(county)
    times = {"as_of": datetime.fromisoformat(as_of), "known_at": datetime.fromisoformat(known_at)}
    micros = [str(int(time.timestamp()) * 10**6) for time in times.values()]
    program = compiled(ROOT / "tests/c/answers.c", tmp_path, "shared")
    from_c = subprocess.check_output(
        [*VALGRIND, program, county, *micros, REQUEST],
        input="".join("\t".join(map("=".join, address.items())) + "\n" for address in asked),
        text=True,
    ).splitlines()
    verdicts, (by_point, *rest) = from_c[: len(asked)], from_c[len(asked) :]
    assert verdicts == [rust_line(county, address, as_of, known_at) for address in asked]
    assert verdicts == [python_line(database, address, **times) for address in asked]
    assert {"", "HNO", "RD", "PC"} <= {verdict.split("|")[0] for verdict in verdicts}
    assert by_point == f"{database.route_point(44.01, -72.52, **times).uris[0]}||"

    published = [s for c in cli("changes", county, "--change-sets")[0] for s in c["change_sets"]]
    polled = [(s.id, s.effective, s.partial_location) for s in database.poll()]
    assert polled == [
        (s["id"], datetime.fromisoformat(s["effective"]), s["partial_location"]) for s in published
    ]
    assert rest[: len(polled)] == [
        " ".join([name, f"{int(time.timestamp())}000000", *map("=".join, partial.items())])
        for name, time, partial in polled
    ]

    responder = civitas.Responder("lost.example.org")
    replies = [
        responder.respond_to_get(database, "/PlannedChangePoll"),
        responder.respond(database, REQUEST),
    ]
    sent = [f"{reply.status} {reply.media_type} {reply.body.decode()}" for reply in replies]
    assert rest[len(polled) :] == "\n".join(sent).splitlines()


def ask(url, body=None):
    request = urllib.request.Request(url, body, {"Content-Type": "application/lost+xml"})
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(request, timeout=30) as response:
        return response.headers["Content-Type"], response.read().decode()


@pytest.mark.parametrize("example", ["axum", "flask"])
def test_a_web_example_answers_as_the_server_does(county, example):
    port, own = free_port(), free_port()
    app = f"{ROOT}/crates/civitas-py/examples/app.py:create('{county}')"
    command = {
        "axum": [BUILT / "examples/axum", county, f"127.0.0.1:{port}"],
        "flask": [sys.executable, "-m", "flask", "--app", app, "run", "--port", str(port)],
    }[example]
    server = [BUILT / "civitas", "serve", county, "--listen", f"127.0.0.1:{own}"]
    with listening(command, port) as url, listening(server, own) as own_url:
        answer, listing = ask(f"{url}/lost", REQUEST), ask(f"{url}/LoST/v1/PlannedChangePoll")
        assert "<valid>ca:A3 ca:RD ca:HNO</valid>" in answer[1] and RENAMED[:13] in answer[1]
        assert answer == ask(own_url, REQUEST)
        assert listing == ask(f"{own_url}/LoST/v1/PlannedChangePoll")
        change_set = "/LoST/v1/GetChangeSet?changeSetId=" + re.findall(r"\w+", listing[1])[0]
        assert ask(url + change_set) == ask(own_url + change_set)
