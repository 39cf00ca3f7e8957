#!/usr/bin/env python3
"""Fails if source files under the given folder use each other's functions or data in a loop,
judging by the objects in a meson build folder: check_calls.py daemon build-test"""

import json
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

# For each source file, the files that it uses, and the symbols by which it does.
Graph = dict[Path, dict[Path, set[str]]]


@dataclass
class Object:
    source: Path
    target: Path  # meson keeps the objects of each library or program in a folder of its own
    defined: set[str]
    undefined: set[str]

    @property
    def in_library(self) -> bool:
        return self.target.name.endswith(".a.p")


def symbols(path: Path, which: str) -> set[str]:
    nm = subprocess.run(["nm", "-P", "-g", which, path], stdout=subprocess.PIPE, text=True)
    if nm.returncode != 0:
        sys.exit(f"The symbols of {path} cannot be read. Is the build complete?")
    return {line.split()[0] for line in nm.stdout.splitlines()}


def read_objects(root: Path, build: Path) -> Iterator[Object]:
    """Goes by the compilation database, since a deleted source leaves its object behind."""
    database = build / "compile_commands.json"
    for entry in json.loads(database.read_text()) if database.exists() else []:
        source = Path(entry["directory"], entry["file"]).resolve()
        path = Path(entry["directory"], entry["output"])
        if source.is_relative_to(root.resolve()):
            yield Object(root / source.relative_to(root.resolve()), path.parent,
                         symbols(path, "--defined-only"), symbols(path, "--undefined-only"))


def providers(user: Object, definers: list[Object]) -> list[Object]:
    """Several programs may define one name. Each sees only its own objects and the libraries,
    whereas a library may be linked into any program."""
    return ([each for each in definers if each.target == user.target]
            or [each for each in definers if each.in_library or user.in_library])


def build_graph(objects: list[Object]) -> Graph:
    definers = defaultdict(list)
    for each in objects:
        for symbol in each.defined:
            definers[symbol].append(each)
    graph: Graph = {each.source: {} for each in objects}
    for user in objects:
        for symbol in user.undefined:
            for provider in providers(user, definers[symbol]):
                graph[user.source].setdefault(provider.source, set()).add(symbol)
    return graph


def reachable(graph: Graph, start: Path) -> set[Path]:
    found: set[Path] = set()
    pending = [start]
    while pending:
        new = graph[pending.pop()].keys() - found
        found |= new
        pending += new
    return found


def loops(graph: Graph) -> list[list[Path]]:
    """Loops that share a file count as one."""
    reach = {file: reachable(graph, file) for file in graph}
    groups = {frozenset(other for other in reach[file] if file in reach[other]) for file in graph}
    return sorted(sorted(group) for group in groups if group)


def describe(graph: Graph, loop: list[Path]) -> Iterator[str]:
    yield f"These {len(loop)} files depend on each other in a loop:"
    for user in loop:
        for used in sorted(graph[user].keys() & loop):
            yield f"  {user} uses {used}: {', '.join(sorted(graph[user][used]))}"


def check(root: Path, build: Path) -> str:
    objects = list(read_objects(root, build))
    if not any(each.defined for each in objects):
        return f"{build} has no objects that were compiled from {root}."
    graph = build_graph(objects)
    return "\n".join(line for loop in loops(graph) for line in describe(graph, loop))


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    sys.exit(check(Path(sys.argv[1]), Path(sys.argv[2])) or 0)
