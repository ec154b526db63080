#!/usr/bin/env python3
"""Fails if the engine's layers use one another out of order, or a crate's modules form a cycle.

Each layer is compiled with only the layers that it may use. Unlike a search for `use` lines, that
also catches a call of a method that a higher layer adds to a lower layer's type.
"""

import graphlib
import json
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
ENGINE = ROOT / "crates/civitas/src"
MAY_USE: dict[str, list[str]] = {
    "types": [],
    "model": ["types"],
    "storage": ["types"],
    "lookup": ["types", "storage"],
    "matcher": ["types", "storage", "lookup"],
    "query": ["types", "storage", "lookup", "matcher"],
    "write": ["types", "model", "storage", "lookup", "matcher", "query"],
}


def cargo(*arguments: str) -> list[Any]:
    said = subprocess.check_output(["cargo", *arguments, "--quiet", "--locked"], cwd=ROOT)
    return [json.loads(line) for line in said.splitlines()]


def engine_dependencies() -> Iterator[str]:
    """The flags that give rustc the engine's dependencies."""
    [metadata] = cargo("metadata", "--format-version=1")
    engine = next(package for package in metadata["packages"] if package["name"] == "civitas")
    node = next(node for node in metadata["resolve"]["nodes"] if node["id"] == engine["id"])
    names = {dependency["pkg"]: dependency["name"] for dependency in node["deps"]}
    for message in cargo("check", "--package=civitas", "--message-format=json"):
        files = message.get("filenames", [])
        if message.get("package_id") in names and len(files) == 1 and files[0].endswith(".rmeta"):
            yield f"--extern={names[message['package_id']]}={files[0]}"
            yield f"-Ldependency={Path(files[0]).parent}"


def layer_faults() -> Iterator[str]:
    for stray in sorted({path.name for path in ENGINE.iterdir()} - {*MAY_USE, "lib.rs"}):
        yield f"{ENGINE / stray} is in no layer"
    flags = sorted(set(engine_dependencies()))
    for layer, lower in MAY_USE.items():
        root = "".join(f'#[path = "{ENGINE}/{m}/mod.rs"] mod {m};' for m in [*lower, layer])
        with tempfile.TemporaryDirectory() as scratch:
            rustc = ["rustc", "-", "--edition=2024", "--crate-type=lib", "--emit=metadata"]
            rustc += ["--cap-lints=allow", f"--out-dir={scratch}", *flags]
            if subprocess.run(rustc, input=root.encode(), check=False).returncode:
                yield f"{layer} may use only these layers: {', '.join(lower) or 'none'}"
                return


def first_names(code: str, prefix: str) -> Iterator[str]:
    """What follows `prefix` in each path: `a` in `crate::a::b`, and both in `crate::{a::b, c}`."""
    for found in re.finditer(rf"(?<![:\w]){prefix}(\w+|\{{[^;]*)", code):
        names = found[1].removeprefix("{")
        while (flatter := re.sub(r"\{[^{}]*\}", "", names)) != names:
            names = flatter
        yield from re.findall(r"(?:^|,)\s*(\w+)", names)


def module_graph(source: Path) -> dict[str, set[str]]:
    """For each top-level module of a crate, the others that it names."""
    roots = [path for path in (source / "lib.rs", source / "main.rs") if path.exists()]
    owners = {path.stem: path.stem for path in source.iterdir() if path not in roots}
    for root in roots:
        for module, names in re.findall(r"use (\w+)::([^;]+);", root.read_text()):
            if module in owners:
                owners = dict.fromkeys(re.findall(r"\w+", names), module) | owners
    graph: dict[str, set[str]] = {}
    for path in sorted(set(source.rglob("*.rs")) - set(roots)):
        parts = path.relative_to(source).with_suffix("").parts
        depth = len(parts) - (parts[-1] == "mod")
        code = re.sub(r"//.*", "", path.read_text().split("#[cfg(test)]\nmod ")[0])
        named = {*first_names(code, "crate::"), *first_names(code, "super::" * depth)}
        used = {owners[name] for name in named if name in owners}
        graph.setdefault(parts[0], set()).update(used - {parts[0]})
    return graph


def cycle_faults() -> Iterator[str]:
    for source in sorted(ROOT.glob("crates/*/src")):
        try:
            graphlib.TopologicalSorter(module_graph(source)).prepare()
        except graphlib.CycleError as cycle:
            yield f"{source.parent.name} has a cycle: {' uses '.join(reversed(cycle.args[1]))}"


def main() -> int:
    faults = [*cycle_faults(), *layer_faults()]
    for fault in faults:
        print(fault, file=sys.stderr)
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
