"""Record in testdata/released what the released binary offers, stores and answers.

usage: record.py BINARY

BINARY must be built from the commit in testdata/released/commit. It needs faketime. What has been
stored already is kept, so that running this again only adds the answers to new questions.
"""

import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import interfaces
import stored
from sandbox import RELEASED, Sandbox

# A value that each kind of option accepts. Any other takes 1.
SAMPLES = {"ADDR": "127.0.0.1:1", "LAT,LON": "44,-72", "EL=VALUE": "A1=VT"}
# Each file that has every key, and a command that reads such a file.
SETTINGS = {
    "server.toml": "serve none --config probe.toml",
    "profile.toml": "import none fern.csv --profile probe.toml",
    "change.toml": "plan db probe.toml",
}


def flags(sandbox, command=""):
    """Arguments that ask only for help, and succeed only if one flag or value is known."""
    text = sandbox.run(f"{command} --help").stdout
    yield f"{command} --help"
    # An entry runs until the next one, or a line that is not indented.
    for entry in re.split(r"\n(?= {2,6}-|  [<\[]|\S)", text):
        choices = re.search(r"\[possible\s+values:([^]]+)\]", entry)
        choices = re.findall(r"[\w-]+", choices[1]) if choices else []
        if option := re.match(r" +(?:(-\w), )?(--[\w-]+)(?: <(\S+)>)?", entry):
            *names, value = option.groups()
            values = [f"={v}" for v in choices or [SAMPLES.get(value, 1)]] if value else [""]
            names = [name for name in names if name not in (None, "--help")]
            yield from (f"{command} {name}{given} --help" for name in names for given in values)
        else:
            yield from (f"{command} {choice} --help" for choice in choices)
        if entry.startswith("Commands:"):
            for name in re.findall(r"(?m)^  ([a-z-]+)  ", entry):
                yield from ["help"] if name == "help" else flags(sandbox, name)


def keys(sandbox, command, path=()):
    """Every key in and below a table, as the binary lists them when it refuses another."""
    for header in ["[{}]", "[[{}]]"] if path else [""]:
        (sandbox.path / "probe.toml").write_text(f"{header.format('.'.join(path))}\nunheard = 1")
        if listed := re.search(r"unknown field `unheard`, (.*)", sandbox.run(command).stderr):
            for name in re.findall(r"`(\w+)`", listed[1]):
                yield (*path, name)
                yield from keys(sandbox, command, (*path, name))
            return


def has_key(value, path):
    if not path:
        return True
    if isinstance(value, list):
        return any(has_key(item, path) for item in value)
    return path[0] in value and has_key(value[path[0]], path[1:])


def check_settings(sandbox):
    for name, command in SETTINGS.items():
        given = tomllib.loads((sandbox.path / name).read_text())
        known = list(keys(sandbox, command))
        missing = [".".join(key) for key in known if not has_key(given, key)]
        assert known and not missing, f"inputs/{name} lacks {missing}"
        print(f"inputs/{name} has all {len(known)} keys")


def in_the_past():
    """An environment whose clock says 2025, so that a stored retry is due whenever it is read."""
    library = subprocess.check_output(
        ["faketime", "-m", "now", "printenv", "LD_PRELOAD"], text=True
    )
    return {
        "LD_PRELOAD": library.strip(),
        "FAKETIME": "@2025-01-01 12:00:00",
        "FAKETIME_DONT_FAKE_MONOTONIC": "1",
        "TZ": "UTC",
    }


def briefly(facts):
    """Without those that another implies, as `$.a is text` does `$.a`."""
    implied = {fact[: cut.start()] for fact in facts for cut in re.finditer(r"[ .]", fact)}
    return sorted(facts - implied)


def save(name, lines):
    (RELEASED / name).write_text("".join(f"{line}\n" for line in lines))


def main(binary, scratch):
    def new(environment=None):
        return Sandbox(binary, Path(tempfile.mkdtemp(dir=scratch)), environment)

    check_settings(new())
    save("flags.txt", sorted(line.strip() for line in flags(new())))
    save("json.txt", briefly(interfaces.json_members(new())))
    save("routes.txt", briefly(interfaces.routes(new())))

    for write, read, names in [
        (stored.write_store, stored.read_store, ["store", "replica"]),
        (stored.write_follower, stored.read_follower, ["follower"]),
        (stored.write_push, stored.read_push, ["push"]),
    ]:
        if not (RELEASED / names[0]).exists():
            sandbox = new(in_the_past())
            write(sandbox)
            for name in names:
                shutil.copytree(sandbox.path / name, RELEASED / name)
        save(f"{names[0]}.txt", read(new()))

    if not (RELEASED / "county").exists():
        sandbox = new(in_the_past())
        list(stored.nightly_imports(sandbox))
        shutil.copytree(sandbox.path / "county", RELEASED / "county")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as directory:
        main(Path(sys.argv[1]).resolve(), directory)
