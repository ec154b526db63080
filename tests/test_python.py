"""What is Python's own: datetimes, exceptions and threads."""

import os
import signal
import subprocess
import sys
import threading
import time
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import civitas
import pytest
from conftest import BUILT, LARCH, RENAMED, REQUEST, cli, compile_county

MAPLE = {"A3": "Alder", "RD": "Maple", "HNO": "12"}


def test_datetimes_in_any_zone_mean_their_instant(county):
    database = civitas.Database(county)
    midnight = datetime(2131, 3, 1, tzinfo=ZoneInfo("America/New_York"))
    assert database.validate(MAPLE, as_of=midnight - timedelta(microseconds=1))
    assert database.validate(MAPLE, as_of=midnight).invalid == "RD"
    [record] = database.match(MAPLE)
    assert (record.effective, record.expire.isoformat()) == (None, RENAMED)
    assert record.position == (44.0098, -72.525417)
    with pytest.raises(ValueError, match="no time zone"):
        database.validate(MAPLE, as_of=midnight.replace(tzinfo=None))


def test_an_unknown_name_is_unchecked_or_refused(county):
    database = civitas.Database(county)
    assert database.validate(MAPLE | {"colour": "red"}).unchecked == ["colour"]
    for call in [database.count, database.match, database.route, database.suggest]:
        with pytest.raises(ValueError, match="colour"):
            call(MAPLE | {"colour": "red"})
    assert database.route(MAPLE, service="urn:service:sos.gas").substitute == "urn:service:sos"


def test_equal_results_hash_alike(county):
    database = civitas.Database(county)

    def results():
        return {
            *[database.validate(MAPLE), database.route(MAPLE)],
            *[database.match(MAPLE)[0], database.poll()[0]],
        }

    assert len(results() | results()) == 4


def test_bad_input_raises_what_python_would(county, tmp_path):
    database = civitas.Database(county)
    for exception, call in [
        (FileNotFoundError, lambda: civitas.Database(tmp_path)),
        (TypeError, lambda: database.validate({"HNO": 12})),
        (TypeError, lambda: database.validate_many([MAPLE, "12 Maple"])),
        (TypeError, lambda: database.validate(MAPLE, as_of="2031-03-01")),
        (ValueError, lambda: database.validate({"RD": "a", "rd": "b"})),
        (ValueError, lambda: database.validate({"RD": "\ud800"})),
        (ValueError, lambda: database.match({}, kind="houses")),
        (ValueError, lambda: database.route_point(91, 0)),
        (ValueError, lambda: database.route(MAPLE, service="fire")),
        (ValueError, lambda: civitas.Responder("nodot")),
        (civitas.UnknownCursorError, lambda: database.poll("f" * 32)),
    ]:
        with pytest.raises(exception):
            call()


def test_refreshing_is_explicit_and_refuses_damage(tmp_path):
    path, later = tmp_path / "db", datetime(2132, 1, 1, tzinfo=UTC)
    cli("import", path, LARCH / "data")
    database = civitas.Database(path)
    cli("plan", path, LARCH / "changes/rename.toml")
    assert database.validate(MAPLE, as_of=later)
    with pytest.raises(civitas.CursorAheadError):
        database.poll(civitas.Database(path).poll()[0].id)
    assert [database.refresh(), database.refresh(), database.last_change] == [True, False, 2]
    assert not database.validate(MAPLE, as_of=later)

    cli("plan", path, LARCH / "changes/annex.toml")
    newest = max(path.glob("*.segment"))
    newest.write_bytes(newest.read_bytes().replace(b"\0\0\0\0", b"\0\0\0\1", 1))
    with pytest.raises(civitas.DamagedError, match=newest.name):
        database.refresh()
    assert database.last_change == 2
    database.verify()
    with pytest.raises(civitas.DamagedError):
        civitas.Database(path).verify()


def test_a_batch_agrees_with_single_calls_and_lets_other_threads_run(tmp_path):
    database = civitas.Database(compile_county(tmp_path / "db"))
    addresses = [MAPLE | {"HNO": str(number % 40)} for number in range(100_000)]
    ticks, is_done, interval = [], False, sys.getswitchinterval()

    def tick():
        while not is_done:
            ticks.append(None)
            time.sleep(0.001)

    # The other thread now runs only while this one has let go of the interpreter.
    sys.setswitchinterval(1000)
    thread = threading.Thread(target=tick)
    try:
        thread.start()
        before = len(ticks)
        verdicts = database.validate_many(addresses)
        assert len(ticks) > before
    finally:
        is_done = True
        sys.setswitchinterval(interval)
        thread.join()
    assert verdicts[:40] == [database.validate(address) for address in addresses[:40]]
    assert {bool(verdict) for verdict in verdicts} == {True, False}


def test_refreshing_follows_a_restore_and_ignores_the_working_directory(tmp_path, monkeypatch):
    cli("import", tmp_path / "db", LARCH / "data")
    monkeypatch.chdir(tmp_path)
    database = civitas.Database("db")
    monkeypatch.chdir("/")
    cli("plan", tmp_path / "db", LARCH / "changes/rename.toml")
    assert database.refresh() and database.last_change == 2
    (tmp_path / "db").rename(tmp_path / "old")
    compile_county(tmp_path / "db")
    assert database.refresh() and database.last_change == 3


def test_suggestions_tell_the_same_site_from_a_similar_one(county):
    database = civitas.Database(county)
    renamed = database.suggest(MAPLE, as_of=datetime(2132, 1, 1, tzinfo=UTC))[0]
    misspelt = database.suggest(MAPLE | {"RD": "Mapel"})[0]
    assert (renamed.address["RD"], renamed.is_same_site) == ("Sugarbush", True)
    assert (misspelt.address["RD"], misspelt.is_same_site) == ("Maple", False)


def test_a_range_has_its_parity(county):
    ranges = civitas.Database(county).match({}, kind="ranges")
    assert {(record.numbers[0] % 2, record.parity) for record in ranges} == {(1, "O"), (0, "E")}


def test_nobody_serves_where_the_service_is_not_implemented(tmp_path):
    (tmp_path / "none.csv").write_text("key,A3,uri\nx,Alder,urn:emergency:servicenotimplemented\n")
    cli("import", tmp_path / "db", tmp_path / "none.csv")
    assert civitas.Database(tmp_path / "db").route(MAPLE) is None
    assert cli("route", tmp_path / "db", "A3=Alder")[0]["mappings"] == []


def test_a_damaged_database_gets_a_lost_error_and_a_cause(tmp_path):
    cli("import", tmp_path / "db", LARCH / "data/addresses.csv")
    database, [segment] = civitas.Database(tmp_path / "db"), (tmp_path / "db").glob("*.segment")
    with segment.open("r+b") as file:
        file.seek(segment.read_bytes().index(b"Maple"))
        file.write(b"m")
    reply = civitas.Responder("lost.example.org").respond(database, REQUEST)
    assert (reply.status, reply.result) == (200, "internalError")
    assert segment.name in reply.failure and b"<internalError" in reply.body


def test_a_forked_worker_that_is_killed_does_not_block_writers(tmp_path):
    cli("import", tmp_path / "db", LARCH / "data")
    database = civitas.Database(tmp_path / "db")
    for pause in range(40):
        if not (worker := os.fork()):
            try:
                while True:
                    database.refresh()
            finally:
                os._exit(1)
        time.sleep(0.005 + pause / 5000)
        os.kill(worker, signal.SIGKILL)
        assert os.WIFSIGNALED(os.waitpid(worker, 0)[1])
    plan = [BUILT / "civitas", "plan", tmp_path / "db", LARCH / "changes/rename.toml"]
    subprocess.run(plan, check=True, timeout=60)
    assert database.refresh()
