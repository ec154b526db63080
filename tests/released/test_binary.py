"""Today's binary has the interfaces of the released one, and reads what that one stored."""

import interfaces
import peers
import pytest
import stored
from conftest import BUILT
from sandbox import RELEASED, Sandbox, find_service


@pytest.fixture
def sandbox(tmp_path):
    return Sandbox(BUILT / "civitas", tmp_path)


def recorded(name):
    lines = (RELEASED / f"{name}.txt").read_text().splitlines()
    assert lines
    return lines


def test_every_flag_is_accepted(sandbox):
    # Each line ends in --help, which proves something only while it hides no mistake before it.
    for mistake in ["--unheard", "--strict=1", "--as-of"]:
        assert sandbox.run(f"validate {mistake} --help").returncode == 2
    refused = [line for line in recorded("flags") if sandbox.run(line).returncode != 0]
    assert not refused, "\n".join(["no longer accepted:", *refused])


@pytest.mark.parametrize(
    ("name", "observe"), [("json", interfaces.json_members), ("routes", interfaces.routes)]
)
def test_nothing_has_gone(sandbox, name, observe):
    gone = sorted(set(recorded(name)) - observe(sandbox))
    assert not gone, "\n".join(["no longer so:", *gone])


def test_the_server_starts_with_every_key(sandbox):
    peers.issue_certificates(sandbox.path)
    with sandbox.running("serve db --config server.toml") as greeting:
        assert greeting["url"].startswith("https://") and greeting["console"]


@pytest.mark.parametrize(
    ("role", "validates"), [("both", True), ("mapping", False), ("validation", True)]
)
def test_each_role_is_known(sandbox, role, validates):
    with sandbox.serve("db", f'role = "{role}"') as server:
        assert ("<valid>" in server.post(find_service(interfaces.MAPLE))) == validates


def test_a_change_file_and_a_profile_with_every_key_are_obeyed(sandbox):
    (draft,) = sandbox.json("plan db change.toml --dry-run")
    assert [draft["added"], draft["retired"], draft["changed"]] == [1, 2, 2]


@pytest.mark.parametrize("name", ["store", "follower", "push"])
def test_what_was_stored_gives_the_same_answers(sandbox, name):
    assert list(getattr(stored, f"read_{name}")(sandbox)) == recorded(name)


def test_a_nightly_import_corrects_the_records_that_the_release_misread(sandbox):
    def records():
        found = sandbox.json("match county") + sandbox.json("match county --kind ranges")
        return {(record["source"], record["key"]): record["address"] for record in found}

    def night():
        names = ["added", "retired", "changed", "committed"]
        return {source: [ran[n] for n in names] for source, ran in stored.nightly_imports(sandbox)}

    sandbox.restore("county")
    before = records()
    assert not any("PRD" in address for address in before.values())
    # Without keys, the release took 141 East and 141 West for one house.
    assert night() == {
        "keyed": [0, 0, 6, True],
        "lines": [0, 0, 3, True],
        "placed": [1, 0, 5, True],
        "plain": [1, 0, 5, True],
        "roads": [0, 0, 1, True],
    }
    after = records()
    for key, address in before.items():
        assert after[key].get("HNO") == address.get("HNO")
        assert after[key]["RD"] in " ".join(address.values())
    assert len(sandbox.json("match county PRD=W RD=Market HNO=141")) == 3
    assert all(ran == [0, 0, 0, False] for ran in night().values()) and records() == after
