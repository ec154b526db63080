"""Python programs written for the released package still work."""

import ast
import inspect
import json
import re
import shutil
import subprocess
import sys
import types

import civitas
import pytest
from conftest import REQUEST, ROOT, free_port, listening
from sandbox import Server, extract


@pytest.fixture
def released(tmp_path):
    return extract("crates/civitas-py", tmp_path / "released")


def classes(stub):
    return [node for node in ast.parse(stub.read_text()).body if isinstance(node, ast.ClassDef)]


def check_call(function, arguments):
    """Raises unless each call that the old `arguments` allowed binds, and with the same defaults."""
    signature = inspect.signature(function)
    positional = [argument.arg for argument in arguments.args[1:]]
    keywords = [argument.arg for argument in arguments.kwonlyargs]
    bound = signature.bind(*positional, **{name: name for name in keywords})
    assert bound.arguments == {name: name for name in positional + keywords}

    defaults = dict(zip(reversed(positional), reversed(arguments.defaults), strict=False))
    defaults |= dict(zip(keywords, arguments.kw_defaults, strict=True))
    signature.bind(**{name: name for name in positional if name not in defaults})
    for name, default in defaults.items():
        # PyO3 shows a default that is not a literal as an ellipsis.
        assert signature.parameters[name].default in (ast.literal_eval(default), ...), name


def test_the_package_has_all_that_the_stub_declared(released):
    declared = classes(released / "civitas.pyi")
    assert len(declared) == 12
    for old in declared:
        now = getattr(civitas, old.name)
        assert old.name in civitas.__all__
        for base in old.bases:
            assert base.id in [ancestor.__name__ for ancestor in now.__mro__], old.name
        for member in (node for node in old.body if isinstance(node, ast.FunctionDef)):
            found = getattr(now, member.name)
            if member.decorator_list:
                assert inspect.isdatadescriptor(found), f"{found} was a property"
            elif member.name == "__new__":
                check_call(now, member.args)
            else:
                # This stands in for `self`.
                check_call(types.MethodType(found, now), member.args)


def test_each_result_keeps_its_declared_type(released):
    def results(stub):
        return {
            f"{owner.name}.{member.name} -> {ast.unparse(member.returns)}"
            for owner in classes(stub)
            for member in owner.body
            if isinstance(member, ast.FunctionDef)
        }

    promised = results(released / "civitas.pyi")
    assert promised and promised - results(ROOT / "crates/civitas-py/civitas.pyi") == set()


def test_the_example(released, tmp_path):
    database, port = shutil.copytree(ROOT / "testdata/golden/1", tmp_path / "db"), free_port()
    app = f"{released}/examples/app.py:create('{database}')"
    with listening(
        [sys.executable, "-m", "flask", "--app", app, "run", "-p", str(port)], port
    ) as url:
        server = Server({"url": url})
        assert "<valid>ca:A3 ca:RD ca:HNO</valid>" in server.ask("POST", "/lost", REQUEST)[1]
        assert "000000000000196491b406ebb87d8ae8" in server.get("/LoST/v1/PlannedChangePoll")
        checked = json.loads(server.get("/check?A3=Alder&RD=Mapel&HNO=12"))
        assert not checked["valid"] and checked["instead"][0]["RD"] == "Maple"


def test_the_manual_s_example(tmp_path):
    manual = (extract("docs", tmp_path / "docs") / "embedding.md").read_text()
    (example,) = re.findall(r"(?s)```python\n(.*?)```", manual)
    shutil.copytree(ROOT / "testdata/golden/1", tmp_path / "county.db")
    assert (
        subprocess.run([sys.executable, "-c", example], cwd=tmp_path, check=False).returncode == 0
    )
