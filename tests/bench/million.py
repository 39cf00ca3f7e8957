"""Times activity and usage on a database of a million entries. `./run bench store` runs it."""

import contextlib
import random
import sqlite3
import statistics
import time
from collections.abc import Iterator
from pathlib import Path

from harness import ROOT, Daemon

ENTRIES = 1_000_000
HOUR, DAY = 3_600_000_000, 86_400_000_000
QUERIES = ["activity", "activity?limit=1000", "activity?before=500000", "activity?since=1m",
           "activity?projector=p1", "activity?projector=p0", "activity?projector=p0&since=30d",
           "activity?projector=p2&since=24h", "activity?projector=half",
           "usage?since=30d", "usage?since=30d&projector=p1"]


def history(projectors: int, now: int) -> Iterator[tuple]:
    """399 days. p0 has ten entries, and p2 has a third of all, none of them recent."""
    choose = random.Random(1).randrange
    for number in range(1, ENTRIES + 1):
        at = now - HOUR - 399 * DAY * (ENTRIES - number) // ENTRIES
        who = (0 if number % 100_000 == 1 else 2 if number % 3 == 0 and now - at > 2 * DAY else
               1 if number % 100 == 2 else choose(3, projectors))
        yield (number, at, f"p{who}",
               *(("write", "http 192.0.2.7 lectern", '{"power":"on"}', "done", str(number))
                 if number % 4 == 0 else ("power", None, '{"power":"warming"}', None, None)))


def fill(path: Path, projectors: int) -> None:
    """Every write is a start, and an hour of use."""
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.executescript((ROOT / "tests/e2e/data/store-1.sql").read_text() + """
            DELETE FROM activity; DELETE FROM hours; DELETE FROM usage; DELETE FROM kept""")
        database.executemany("INSERT INTO activity VALUES (?, ?, 0, 1, ?, ?, ?, ?, ?, ?, NULL)",
                             history(projectors, time.time_ns() // 1000))
        database.executescript(f"""
            INSERT INTO hours SELECT at / {HOUR}, min(id), max(id) FROM activity GROUP BY 1;
            INSERT INTO usage SELECT at, projector, {HOUR}, 1 FROM activity WHERE kind = 'write';
            UPDATE run SET last_id = {ENTRIES}""")


def loop_seconds(daemon: Daemon) -> float:
    """The CPU time of the loop's thread, which other load on the machine does not add to."""
    pid = daemon.process.pid
    return int(Path(f"/proc/{pid}/task/{pid}/schedstat").read_text().split()[0]) / 1e9


def time_query(daemon: Daemon, query: str) -> tuple[float, float]:
    began, used = time.perf_counter(), loop_seconds(daemon)
    response = daemon.get(query)
    times = time.perf_counter() - began, loop_seconds(daemon) - used
    assert response.status == 200 and "partial" not in response.json, response
    return times


def measure(folder: Path, projectors: int) -> Iterator[tuple[str, float, float, float]]:
    """For each query: its median and its longest time, and the loop's longest share."""
    ids, state = [f"p{number}" for number in range(projectors)], folder / f"state{projectors}"
    state.mkdir()
    fill(state / "projectord.db", projectors)
    config = {
        "state_dir": str(state), "groups": {"half": ids[::2]},
        "ports": {f"line{number}": {"device": "simulated"} for number in range(projectors // 4)},
        "projectors": {each: {"model": "sanyo-pdg-dht100l", "port": f"line{number // 4}",
                              "address": number % 4 + 1, "poll": "off"}
                       for number, each in enumerate(ids)}}
    with Daemon(folder, config) as daemon:
        time.sleep(2)
        for query in QUERIES:
            whole, loop = zip(*(time_query(daemon, query) for _ in range(15)))
            yield query, statistics.median(whole), max(whole), max(loop)
        assert daemon.get("activity?before=2").json["activity"], "the million must all be there"
