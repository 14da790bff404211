#!/usr/bin/env python3
"""Measure QSS under load. Each part prints its figures, uses loopback only and stops by itself.

soak      100,000 subscriptions, every 10 minutes for 20; a shorter soak polls more often
restart   as many, at a first start, after downtime, and as the config is edited
hanging   healthy sources beside a thousand that never answer
idle      a server with nothing due
large     a JSON source of 50 MB
long      a poll after a million annotations, beside an early one
nodes     two nodes on PostgreSQL, which must be installed, with 200 polls due each second
busy      the same with 2,000
overload  the same with 4,000
"""

from __future__ import annotations

import argparse
import asyncio
import json
import os
import re
import resource
import sqlite3
import subprocess
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path
from statistics import median
from urllib.request import ProxyHandler, build_opener

from cluster import postgres
from measure import cpu_seconds, folder_bytes, release_qss, require, run, write_config

# Each subscription's number, and the second at which it is next due.
DUE_TIMES = "SELECT CAST(substr(name, 2) AS BIGINT), next_due / 1000 FROM subscription"
# By this long after it answers, a server has spread out the polls that were overdue.
STARTING_SECONDS = 5


class Sources:
    """Small pages on many ports. A tenth of the replies have a new price. A path with `hang` gets no reply."""

    def __init__(self, ports: int) -> None:
        self.arrivals: list[tuple[str, float]] = []
        self.hanging = 0
        loop = asyncio.new_event_loop()
        servers = [loop.run_until_complete(asyncio.start_server(self.serve, "127.0.0.1", 0)) for _ in range(ports)]
        self.bases = [f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}" for server in servers]
        threading.Thread(target=loop.run_forever, daemon=True).start()

    def urls(self, count: int) -> Iterator[str]:
        return (f"{self.bases[n % len(self.bases)]}/{n}" for n in range(count))

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            while True:
                path = (await reader.readuntil(b"\r\n\r\n")).split()[1].decode()
                if "hang" in path:
                    self.hanging += 1
                    await reader.read()
                    self.hanging -= 1
                    return
                self.arrivals.append((path, time.time()))
                first = len(self.arrivals) if len(self.arrivals) % 10 == 0 else 10
                cards = "".join(
                    f"<li><a href='/p/{n}'>Product {n}</a> <span class=price>${n or first}.00</span></li>"
                    for n in range(10)
                )
                body = f"<!DOCTYPE html><title>Shop {path}</title><main><ul>{cards}</ul></main>"
                writer.write(
                    f"HTTP/1.1 200 OK\r\nContent-Type: text/html\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode()
                )
        except (asyncio.IncompleteReadError, ConnectionError):
            pass
        finally:
            writer.close()


class QuietFiles(SimpleHTTPRequestHandler):
    def log_message(self, format: str, *args: object) -> None:
        """Log nothing."""


class Server:
    def __init__(self, home: Path) -> None:
        log, started = Path(tempfile.mkdtemp(dir=home)) / "log", time.monotonic()
        command = [str(release_qss()), "serve", "--data", "data", "--listen", "127.0.0.1:0"]
        with log.open("w") as sink:
            self.process = subprocess.Popen(command, cwd=home, stderr=sink)
        while not (listening := re.search(r"listening on (\S+)\s", log.read_text())):
            require(self.process.poll() is None, log.read_text())
            time.sleep(0.01)
        build_opener(ProxyHandler({})).open(f"{listening[1]}/healthz").close()
        self.ready_after = time.monotonic() - started

    def megabytes(self, kind: str = "VmRSS") -> float:
        return int(Path(f"/proc/{self.process.pid}/status").read_text().split(f"{kind}:")[1].split()[0]) * 1024 / 1e6

    def cpu_seconds(self) -> float:
        return cpu_seconds(self.process.pid)


@contextmanager
def serving(home: Path) -> Iterator[Server]:
    server = Server(home)
    try:
        yield server
    finally:
        server.process.terminate()
        server.process.wait()


def execute(home: Path, sql: str) -> list[tuple[int, ...]]:
    with closing(sqlite3.connect(home / "data" / "qss.db")) as db, db:
        return db.execute(sql).fetchall()


def print_delays(due_times: list[tuple[int, ...]], arrivals: list[tuple[str, float]], interval: int) -> None:
    """Print how long after its time each request came, leaving out the first of each subscription."""
    phases = {number: due for number, due in due_times}
    last, delays, gaps = dict[str, float](), [], [0.0]
    for path, at in arrivals:
        if path in last:
            delays.append((at - phases[int(path[1:])]) % interval)
            gaps.append(at - last[path])
        last[path] = at
    # A delay of a whole interval would look like none.
    require(max(gaps) < 1.9 * interval, f"a poll was skipped: {max(gaps):.0f} s passed between two")
    delays.sort()
    print(f"  {len(delays):,} scheduled polls; late by {median(delays):.2f} s at the median,", end=" ")
    print(f"{delays[len(delays) * 99 // 100]:.2f} s at the 99th percentile and {delays[-1]:.2f} s at most")


def even_out(interval: int) -> str:
    """SQL that makes an equal share due in each second. A server that starts takes up to 10 minutes over them."""
    return f"UPDATE subscription SET next_due = 1000 * ({int(time.time())} + id % {interval})"


def soak(home: Path, minutes: int) -> None:
    sources = Sources(100)
    interval = minutes * 60 // 2
    write_config(home, sources.urls(100_000), f'schedule = "every {interval} seconds"')
    with serving(home) as server:
        time.sleep(STARTING_SECONDS)
        execute(home, even_out(interval))
        sources.arrivals.clear()
        sizes, cpu = [], server.cpu_seconds()
        for _ in range(minutes):
            time.sleep(60)
            sizes.append(round(server.megabytes()))
        polls, cpu = len(sources.arrivals), server.cpu_seconds() - cpu
        print(f"  resident MB, minute by minute: {sizes}; peak {server.megabytes('VmHWM'):.0f}")
    disk = folder_bytes(home / "data") / 1e6
    print(f"  {polls:,} polls at {cpu / polls * 1000:.2f} ms of CPU each; {disk:.0f} MB on disk")
    print_delays(execute(home, DUE_TIMES), sources.arrivals, interval)
    require(not execute(home, "SELECT 1 FROM poll WHERE status = 'failed'"), "a poll failed")


def restart(home: Path, _: int) -> None:
    sources = Sources(100)
    count = 100_000
    write_config(home, sources.urls(count), 'schedule = "every 10 minutes"')
    with serving(home) as server:
        print(f"  first start: ready after {server.ready_after:.1f} s, peak {server.megabytes('VmHWM'):.0f} MB")

    execute(home, "UPDATE subscription SET next_due = next_due - 86400000")
    sources.arrivals.clear()
    with serving(home) as server:
        time.sleep(30)
        busiest = max(Counter(int(at) for _, at in sources.arrivals).values())
        print(f"  restart with all a day overdue: ready after {server.ready_after:.1f} s,", end=" ")
        print(f"at most {busiest} polls in a second, peak {server.megabytes('VmHWM'):.0f} MB")
        sizes = []
        for edit in range(1, 9):
            with (home / "qss.toml").open("a") as config:
                config.write(f'[[subscription]]\nname = "new{edit}"\nsource.url = "{sources.bases[0]}/new{edit}"\n')
            time.sleep(12)
            require(execute(home, "SELECT count(*) FROM subscription") == [(count + edit,)], "an edit was not loaded")
            sizes.append(round(server.megabytes()))
        print(f"  resident MB after each edit of the config: {sizes}; peak {server.megabytes('VmHWM'):.0f}")


def hanging(home: Path, _: int) -> None:
    sources = Sources(1010)
    healthy = [f"{sources.bases[n % 10]}/{n}" for n in range(200)]
    write_config(home, healthy + [f"{base}/hang" for base in sources.bases[10:]], 'schedule = "every 5 seconds"')
    with serving(home) as server:
        time.sleep(20)
        print(f"  {sources.hanging} requests hang; {server.megabytes():.0f} MB resident")
        time.sleep(60)
    print_delays(execute(home, DUE_TIMES), sources.arrivals, 5)


def idle(home: Path, _: int) -> None:
    write_config(home, (f"http://127.0.0.1/{n}" for n in range(10_000)), 'schedule = "on request"')
    with serving(home) as server:
        time.sleep(5)
        cpu = server.cpu_seconds()
        time.sleep(60)
        print(f"  {(server.cpu_seconds() - cpu) / 60:.2%} of one core, {server.megabytes():.0f} MB resident")


def busy_seconds() -> float:
    """The CPU time of the whole machine, which shows whether something else ran meanwhile."""
    user, nice, system, _idle, _waiting, *others = map(int, Path("/proc/stat").read_text().split()[1:9])
    return (user + nice + system + sum(others)) / os.sysconf("SC_CLK_TCK")


def nodes(home: Path, _: int) -> None:
    two_nodes(home, 200)


def busy(home: Path, _: int) -> None:
    two_nodes(home, 2_000)


def overload(home: Path, _: int) -> None:
    two_nodes(home, 4_000)


def two_nodes(home: Path, due_each_second: int) -> None:
    """Run for three rounds of polls, which takes in the first of each subscription, and measure three more."""
    sources = Sources(100)
    interval = 20
    seconds = 3 * interval
    urls = sources.urls(due_each_second * interval)
    with postgres() as cluster:
        write_config(home, urls, f'schedule = "every {interval} seconds"', f'server.database = "{cluster.url}"')
        with serving(home) as one, serving(home) as other:

            def readings() -> dict[str, float]:
                return {
                    "polls": cluster.number("SELECT count(*) FROM poll"),
                    "alerts": cluster.number("SELECT count(*) FROM notice"),
                    "log": cluster.number("SELECT pg_current_wal_lsn() - '0/0'"),
                    "one": one.cpu_seconds(),
                    "other": other.cpu_seconds(),
                    "database": cluster.cpu_seconds(),
                    "sources": time.process_time(),
                    "machine": busy_seconds(),
                    "seconds": time.monotonic(),
                }

            time.sleep(STARTING_SECONDS)
            cluster.rows(even_out(interval))
            time.sleep(seconds)
            before = readings()
            sources.arrivals.clear()
            time.sleep(seconds)
            used = {name: reading - before[name] for name, reading in readings().items()}
        require(not cluster.number("SELECT count(*) FROM poll WHERE status = 'failed'"), "a poll failed")
        due_times = cluster.rows(DUE_TIMES)

    polls = used["polls"]
    rate = polls / used["seconds"]
    print(f"  {rate:,.0f} polls committed each second, {used['alerts'] / polls:.0%} of them with an alert")
    for name in ("one", "other", "database", "sources", "machine"):
        print(f"  {name}: {used[name] / polls * 1000:.2f} ms of CPU a poll, {used[name] / used['seconds']:.2f} cores")
    print(f"  {used['log'] / polls:,.0f} bytes of PostgreSQL's log a poll")
    # The measured time can begin or end in the middle of a second's polls.
    if rate > 0.98 * due_each_second:
        print_delays(due_times, sources.arrivals, interval)


def write_items(file: Path, count: int, price: Callable[[int], int]) -> None:
    """Write record by record: a child's peak memory starts from what this process has when it is forked."""
    with file.open("w") as sink:
        for n in range(count):
            item = {"sku": f"SKU-{n:07}", "url": f"/product/{n}", "name": f"Product number {n}", "price": price(n)}
            sink.write(("," if n else '{"item": [') + json.dumps(item | {"stock": "In stock", "rating": n % 50 / 10}))
        sink.write("]}")


def poll(home: Path, rows: int) -> tuple[float, float]:
    ran = run([release_qss(), "once", "--json", "--data", "data"], home)
    require(len(json.loads(ran.output)["rows"]) == rows, f"expected {rows} rows: {ran.output[:500]}")
    return ran.cpu_ms, ran.peak_mib * 2**20 / 1e6


def large(home: Path, _: int) -> None:
    with HTTPServer(("127.0.0.1", 0), partial(QuietFiles, directory=str(home))) as files:
        threading.Thread(target=files.serve_forever, daemon=True).start()
        write_config(home, [f"http://127.0.0.1:{files.server_port}/items.json"])
        for name, price, rows in (("first", lambda n: 10, 0), ("changed", lambda n: 10 + (n % 100 == 0), 3_900)):
            write_items(home / "items.json", 390_000, price)
            size, (cpu, peak) = (home / "items.json").stat().st_size / 1e6, poll(home, rows)
            print(f"  {name} poll of {size:.0f} MB: {cpu / 1000:.1f} s of CPU,", end=" ")
            print(f"peak {peak:.0f} MB ({peak / size:.1f} times)")
        files.shutdown()


def long(home: Path, _: int) -> None:
    early, late, count = home / "early", home / "late", 5_000
    falls = 'filter = "select I.name from this.item I, I.price<upd at T from O to N> where T > t[-1] and N < O"'
    for folder, rounds in ((early, 1), (late, 201)):
        folder.mkdir()
        write_config(folder, ["items.json"], falls)
        for price in range(1001 - rounds, 1001):
            write_items(folder / "items.json", count, lambda _, price=price: price)  # type: ignore[misc]
            poll(folder, 0)
    costs: dict[Path, list[float]] = {early: [], late: []}
    for step in range(1, 42):
        for folder, cost in costs.items():
            write_items(folder / "items.json", count, lambda n, step=step: 1000 - (n < step))  # type: ignore[misc]
            cost.append(poll(folder, 1)[0])
    annotations, (soon, later) = execute(late, "SELECT count(*) FROM annotation")[0][0], map(median, costs.values())
    print(f"  {soon:.1f} ms of CPU early, {later:.1f} ms after {annotations:,} annotations ({later / soon:.2f} times)")


def main() -> None:
    parts = {part.__name__: part for part in (large, long, idle, hanging, nodes, busy, overload, restart, soak)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", help="default: all")
    parser.add_argument("--minutes", type=int, default=20, help="the length of the soak")
    args = parser.parse_args()
    require(set(args.parts) <= parts.keys(), f"the parts are {', '.join(parts)}")
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 65_536), most_files))
    release_qss()
    for name in args.parts or parts:
        print(f"{name}:", flush=True)
        with tempfile.TemporaryDirectory() as home:
            parts[name](Path(home), args.minutes)


if __name__ == "__main__":
    main()
