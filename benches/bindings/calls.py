"""Arguments: a database, a file of addresses and a number of passes."""

import sys
import timeit
from collections.abc import Callable
from pathlib import Path

import civitas

database = civitas.Database(sys.argv[1])
addresses = [
    dict(pair.split("=", 1) for pair in line.split("\t"))
    for line in Path(sys.argv[2]).read_text().splitlines()
]


def report(name: str, count_valid: Callable[[], int]) -> None:
    best = min(timeit.repeat(count_valid, number=1, repeat=int(sys.argv[3])))
    print(f"{name}:{count_valid()}:{best}")


report("Python", lambda: sum(map(bool, map(database.validate, addresses))))
report("Python, in a batch", lambda: sum(map(bool, database.validate_many(addresses))))
