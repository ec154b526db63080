"""C programs written for the released header, and those compiled with it, still work."""

import re
import shutil
import subprocess

import pytest
from conftest import BUILT, REQUEST, ROOT
from sandbox import extract

TODAY = ROOT / "crates/civitas-ffi/include"
# The library allocates the others, so they may gain members at the end.
CALLER_ALLOCATED = ["CivitasElement", "CivitasWhen", "CivitasVerdict"]


@pytest.fixture
def released(tmp_path):
    return extract("crates/civitas-ffi", tmp_path / "released")


@pytest.fixture(params=["released header", "today's header"])
def include(request, released):
    return TODAY if request.param == "today's header" else released / "include"


@pytest.fixture
def database(tmp_path):
    return shutil.copytree(ROOT / "testdata/golden/1", tmp_path / "db")


def output(source, include, *arguments, stdin=""):
    program, flags = source.with_suffix(""), ["-std=c11", "-Wall", "-Werror", f"-I{include}"]
    linking = [f"-L{BUILT}", f"-Wl,-rpath,{BUILT}", "-lcivitas_ffi"]
    subprocess.run(["cc", *flags, source, *linking, "-o", program], check=True)
    command = ["valgrind", "--quiet", "--error-exitcode=9", program, *arguments]
    return subprocess.check_output(command, input=stdin, text=True).splitlines()


def assertions(header):
    """C that compiles only where each declaration in `header` still holds."""
    header = re.sub(r"(?s)/\*.*?\*/|//[^\n]*", "", header)
    constants = re.findall(r"(CIVITAS_\w+) (?:= )?(\d+)", header)
    structures = re.findall(r"typedef struct (\w+) \{([^}]+)\}", header)
    functions = re.findall(r"(?m)^(\w[\w *]*?(civitas_\w+)\([^;]+;)", header)
    assert (len(constants), len(structures), len(functions)) == (13, 7, 18)

    for name, value in constants:
        yield f'_Static_assert({name} == {value}, "{name} has changed");'
    for name, body in structures:
        yield f"struct Old{name} {{{body}}}; {name} a{name};"
        if name in CALLER_ALLOCATED:
            yield f'_Static_assert(sizeof({name}) == sizeof(struct Old{name}), "size of {name}");'
        for kind, member, length in re.findall(r"([^;]+?)(\w+)(\[\d+\])?;", body):
            offsets = f"offsetof({name}, {member}) == offsetof(struct Old{name}, {member})"
            yield f'_Static_assert({offsets}, "{name}.{member} has moved");'
            # A pointer of the old type can point only to a member of that type.
            yield f"{kind} (*{name}_{member}){length} = &a{name}.{member};"
    for declaration, name in functions:
        # Its address needs today's declaration and symbol. Declaring it again compares the types.
        yield f"void *address_of_{name} = {name}; {declaration}"


def test_the_header_keeps_every_constant_layout_and_function(released):
    checks = assertions((released / "include/civitas.h").read_text())
    main = 'int main(void) { puts("linked"); }'
    source = released / "checks.c"
    source.write_text("\n".join(["#include <civitas.h>", "#include <stdio.h>", *checks, main]))
    assert output(source, TODAY) == ["linked"]


def test_the_example(released, include, database):
    arguments = [database, "2131-07-02", "A3=Alder", "RD=Orchard", "HNO=140"]
    assert output(released / "examples/lookup.c", include, *arguments) == [
        "valid, served by sip:sos@alder.example",
        "invalid RD, served by sip:sos@birchfield.example",
    ]


def test_the_program_that_calls_every_function(tmp_path, include, database):
    source = extract("tests/c", tmp_path / "c") / "answers.c"
    # The wording of messages is not promised.
    source.write_text(source.read_text().replace(" && strstr(civitas_last_error(), cause)", ""))
    as_of, known_at = "5100000000000000", "0"  # August 2131
    asked = "A3=Alder\tRD=Sugarbush\tHNO=12\nA3=Alder\tRD=Maple\tHNO=12\n"
    lines = output(source, include, database, as_of, known_at, REQUEST, stdin=asked)
    key = "urn:emergency:uid:gis:SSAP:6:larch.example"
    assert lines[:3] == [
        f"|A3 RD HNO ||country||A3 RD HNO |sip:sos@alder.example|1|{key} ",
        "RD|A3 |HNO |country||A3 RD HNO |sip:sos@alder.example|0|",
        "sip:sos@alder.example||",
    ]
