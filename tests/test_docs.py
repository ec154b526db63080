"""The manual's commands run and print what it says, and its links lead somewhere."""

import contextlib
import os
import re
import subprocess
import sys

import pytest
from conftest import BUILT, ROOT, free_port, listening

PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md")), ROOT / "testdata/README.md"]
FENCE = re.compile(r"^```(\w*) ?(\S*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
IMPORTED = "civitas import county.db testdata/larch/data --time-zone America/New_York\n"
PLANNED = IMPORTED + "".join(
    f"civitas plan county.db testdata/larch/changes/{name}.toml\n" for name in ["rename", "annex"]
)
# What each page says that its examples start from. Any other starts from PLANNED.
GIVEN = {
    "README.md": "",
    "importing.md": "",
    "tutorial.md": "",
    "planning.md": IMPORTED,
    "following.md": PLANNED + "civitas serve county.db",
}
# The most that a command may take, in seconds. Some build the whole project.
PATIENCE = 1800


def steps(text):
    """Each command, with its output if the page shows that."""
    for language, name, body in FENCE.findall(text):
        if name:
            yield f"cat > {name} <<'END'\n{body}END", None
        elif language == "python":
            yield f"{sys.executable} - <<'END'\n{body}END", ""
        elif language == "sh":
            yield from ((re.sub(r"\s+# .*", "", line), None) for line in body.splitlines())
        elif language == "console":
            yield from (step.split("\n", 1) for step in re.split(r"(?m)^\$ ", body)[1:])


def is_as_shown(output, shown):
    """An ellipsis on the page stands for a date or a time."""
    return re.fullmatch(r"[-\d:.TZ]+".join(map(re.escape, shown.split("…"))), output)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_commands(page, tmp_path):
    for name in ["testdata", "crates", "target"]:
        (tmp_path / name).symlink_to(ROOT / name)
    path = f"{tmp_path}/bin:{BUILT}:{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "CARGO_INSTALL_ROOT": str(tmp_path)}
    given = [(line, None) for line in GIVEN.get(page.name, PLANNED).splitlines()]
    url = None
    with contextlib.ExitStack() as servers:
        for command, shown in [*given, *steps(page.read_text())]:
            command = command.replace("127.0.0.1:8081", "127.0.0.1:0")
            is_build = command.startswith(("cargo ", "pip "))
            options = {"cwd": ROOT if is_build else tmp_path, "env": environment}
            if command == "cargo test":
                assert "&& cargo test)" in (ROOT / ".ci/run").read_text()
            elif re.match(r"(civitas|cargo run .*--) (serve|demo)", command):
                port = free_port()
                server = ["sh", "-c", f"exec {command} --listen 127.0.0.1:{port}"]
                url = servers.enter_context(listening(server, port, PATIENCE, **options))
            else:
                ran = subprocess.run(
                    ["sh", "-c", command.replace("http://127.0.0.1:8080", url or "unserved")],
                    stdout=subprocess.PIPE,
                    stderr=subprocess.STDOUT,
                    text=True,
                    check=False,
                    timeout=PATIENCE,
                    **options,
                )
                # A no is status 1, from civitas alone.
                assert ran.returncode <= command.startswith("civitas"), f"{command}\n{ran.stdout}"
                assert shown is None or is_as_shown(ran.stdout, shown), f"{command}\n{ran.stdout}"


def prose(page):
    return FENCE.sub("", page.read_text())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", prose(target))
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
    for path in re.findall(r"`((?:crates|tools|tests|testdata|packaging)/[\w./-]+)`", prose(page)):
        assert (ROOT / path).exists(), path


def test_every_test_that_a_page_names_exists():
    sources = "".join(path.read_text() for path in ROOT.glob("crates/**/*.rs"))
    named = {n for page in PAGES for n in re.findall(r"`[a-z_]+::([a-z_0-9]{20,})`", prose(page))}
    assert len(named) > 40
    assert [name for name in named if f"fn {name}(" not in sources] == []


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\| \[[^]]+\]\(docs/([\w-]+\.md)\)", (ROOT / "README.md").read_text()))
    assert listed == {page.name for page in ROOT.glob("docs/*.md")}


def test_completions_and_man_pages_cover_every_command(tmp_path):
    run = subprocess.check_output
    commands = re.findall(r"(?m)^  ([a-z-]+)  ", run([BUILT / "civitas", "--help"], text=True))
    run([BUILT / "civitas", "man-pages", tmp_path])
    assert {f"civitas-{name}.1" for name in commands if name != "help"} < set(os.listdir(tmp_path))
    script = run([BUILT / "civitas", "completions", "bash"], text=True)
    script += (
        'COMP_WORDS=(civitas ""); COMP_CWORD=1; _civitas civitas "" civitas; echo ${COMPREPLY[*]}'
    )
    assert len(commands) > 20 and set(commands) < set(
        run(["bash"], input=script, text=True).split()
    )


def test_systemd_accepts_the_unit(tmp_path):
    unit = (ROOT / "packaging/civitas.service").read_text().replace("/usr/local/bin", str(BUILT))
    (tmp_path / "civitas.service").write_text(unit)
    verify = ["systemd-analyze", "verify", tmp_path / "civitas.service"]
    assert subprocess.check_output(verify, stderr=subprocess.STDOUT) == b""
