#!/usr/bin/env python3
"""Run QSS beside urlwatch on the pages of shop.py, and print what each poll costs.

Builds qss, installs urlwatch under target/, and then moves to a network namespace that has only loopback.
Needs Linux, `unshare` and `ip`.

Each repeat starts from empty databases and polls four times: first, changed, changed and unchanged. The last two
count, since by then a poll also looks for records that have come back. CPU for a page is
(CPU for N pages - CPU for 1 page) / (N - 1), which leaves start-up out. Figures are medians over the repeats.
The run fails unless both programs fetched every page and reported every change, and QSS nothing else.
"""

from __future__ import annotations

import argparse
import json
import os
import re
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from http.client import HTTPConnection
from pathlib import Path
from statistics import median

import shop
from measure import Run, folder_bytes, release_qss, require, run, target_folder, write_config

URLWATCH = "2.29"
DISK_ROUNDS = 50
DISK_PAGES = 40
RECORDS = """source.records.product = { select = ".card", fields = { \
name = ".name", link = "a@href", price = ".price", stock = ".stock", rating = ".rating" } }"""


@dataclass(frozen=True)
class Workload:
    name: str
    extension: str
    qss_keys: str
    urlwatch_filters: tuple[object, ...]
    cards: int = shop.CARDS_PER_PAGE
    # Whether its scripts differ at every fetch.
    has_tokens: bool = False


WORKLOADS = (
    Workload("HTML, declared records", "html", RECORDS, ({"css": ".card"}, "html2text")),
    Workload("HTML, URL alone", "html", "", ({"css": ".card"}, "html2text")),
    Workload("Scripts, URL alone", "php", "", ("html2text",), shop.CARDS_AMONG_SCRIPTS, has_tokens=True),
    Workload("JSON", "json", "", ("format-json",)),
)


@cache
def news(page: int, round_number: int, cards: int) -> list[str]:
    """What a report of this round must mention: the new prices, and the cards that came and went."""
    old, new = ({card.name: card.price for card in shop.products(page, round_number - back, cards)} for back in (1, 0))
    return [*(old.keys() ^ new.keys()), *(new[name] for name in old.keys() & new.keys() if old[name] != new[name])]


class Qss:
    def __init__(self, home: Path, workload: Workload, urls: list[str]) -> None:
        self.home = home
        write_config(home, urls, workload.qss_keys)

    def poll(self) -> tuple[Run, dict[int, str]]:
        """Give the run, and the report of each page that it says has changed."""
        ran, lines = run([release_qss(), "once", "--data", "data"], self.home), dict[int, list[str]]()
        for page, line in re.findall(r"^\[s(\d+)\] (.*)", ran.output, re.MULTILINE):
            lines.setdefault(int(page), []).append(line)
        require(all(len(told) == 4 for told in lines.values()), f"each page has four changes:\n{ran.output[:2000]}")
        return ran, {page: "\n".join(told) for page, told in lines.items()}


class Urlwatch:
    def __init__(self, home: Path, workload: Workload, urls: list[str]) -> None:
        self.home = home
        filters = workload.urlwatch_filters
        (home / "data").mkdir()
        # JSON is YAML too.
        (home / "config.yaml").write_text(json.dumps({"display": {"new": True}}))
        (home / "jobs.yaml").write_text("\n---\n".join(json.dumps({"url": url, "filter": filters}) for url in urls))

    def poll(self) -> tuple[Run, dict[int, str]]:
        time.sleep(1)  # It orders its snapshots by whole seconds.
        options = ["--config", "config.yaml", "--urls", "jobs.yaml", "--cache", self.home / "data" / "cache.db"]
        ran = run([urlwatch_folder() / "bin" / "urlwatch", *map(str, options)], self.home)
        require("ERROR: " not in ran.output, ran.output[-2000:])
        parts = re.split(r"^CHANGED: \S+/page/(\d+)\.\w+$", ran.output, flags=re.MULTILINE)
        return ran, dict(zip(map(int, parts[1::2]), parts[2::2], strict=True))


def urlwatch_folder() -> Path:
    return target_folder() / f"urlwatch-{URLWATCH}"


def prepare() -> None:
    """Do what needs the network, and start again without it."""
    if [name for _, name in socket.if_nameindex()] == ["lo"]:
        subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
        return
    require("QSS_ISOLATED" not in os.environ, "the new network namespace has more than loopback")
    release_qss()
    if not (urlwatch_folder() / "bin" / "urlwatch").exists():
        subprocess.run([sys.executable, "-m", "venv", urlwatch_folder()], check=True)
        subprocess.run([urlwatch_folder() / "bin" / "pip", "install", "--quiet", f"urlwatch=={URLWATCH}"], check=True)
    os.environ["QSS_ISOLATED"] = "1"
    os.execvp("unshare", ["unshare", "-n" if os.geteuid() == 0 else "-rn", sys.executable, *sys.argv])


@contextmanager
def serving(pages: int) -> Iterator[str]:
    """Run shop.py, and give its host and port."""
    command = [sys.executable, shop.__file__, "serve", "--port", "0", "--pages", str(pages)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout is not None
            yield server.stdout.readline().strip().removeprefix("http://")
        finally:
            server.terminate()


def ask(host: str, method: str, path: str) -> dict[str, int]:
    connection = HTTPConnection(host, timeout=120)
    connection.request(method, path)
    stats: dict[str, int] = json.load(connection.getresponse())
    connection.close()
    return stats


def watch(
    program: type[Qss | Urlwatch], workload: Workload, host: str, pages: int, rounds: list[int]
) -> list[tuple[Run, int]]:
    """Poll in each of these rounds, checking the reports. Give each run with the size of the data after it."""
    with tempfile.TemporaryDirectory() as folder:
        urls = [f"http://{host}/page/{page}.{workload.extension}" for page in range(pages)]
        watcher, results = program(Path(folder), workload, urls), []
        for before, now in zip([rounds[0], *rounds], rounds, strict=False):
            ask(host, "POST", f"/round/{now}")
            ran, reports = watcher.poll()
            what = f"{program.__name__}, {workload.name}, round {now}"
            require(ask(host, "GET", "/stats")["served"] == pages, f"{what}: it did not fetch each page once")
            if program is Urlwatch and workload.has_tokens and now == before:
                reports = {}  # Its `html2text` keeps the text of scripts, so it reports the tokens.
            require(set(reports) == set(range(pages if now != before else 0)), f"{what}: it reported {list(reports)}")
            for page, report in reports.items():
                is_told = all(words in report for words in news(page, now, workload.cards))
                require(is_told, f"{what}: a change is missing:\n{report}")
            # Reports that were kept would count toward the peak of each later child.
            results.append((replace(ran, output=""), folder_bytes(Path(folder) / "data")))
        return results


def compare(workload: Workload, host: str, pages: int, repeats: int) -> None:
    # The programs take turns, so that a busy spell of the machine falls on both.
    runs = [
        {
            (program, count): watch(program, workload, host, count, [0, 1, 2, 2])
            for program in (Qss, Urlwatch)
            for count in (1, pages)
        }
        for _ in range(repeats)
    ]

    def cost(program: type[Qss | Urlwatch], phase: int) -> tuple[float, float]:
        one, many = (median(repeat[program, count][phase][0].cpu_ms for repeat in runs) for count in (1, pages))
        return (many - one) / (pages - 1), median(repeat[program, pages][phase][0].peak_mib for repeat in runs)

    for phase, name in ((2, "changed"), (3, "new tokens" if workload.has_tokens else "unchanged")):
        (ours, our_peak), (theirs, their_peak) = cost(Qss, phase), cost(Urlwatch, phase)
        figures = f"{ours:.2f} | {theirs:.1f} | 1/{theirs / ours:.1f} | {our_peak:.0f} | {their_peak:.0f}"
        print(f"| {workload.name}, {name} | {figures} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--pages", type=int, default=200)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", default="", metavar="TEXT", help="only the workloads with this in their name")
    args = parser.parse_args()
    workloads = [workload for workload in WORKLOADS if args.only in workload.name]
    require(args.pages > 1 and args.repeats > 0, "--pages must be at least 2, and --repeats at least 1")
    prepare()

    print("| Poll | QSS, CPU ms | urlwatch, CPU ms | Share | QSS, peak MiB | urlwatch, peak MiB |\n" + "|---" * 6 + "|")
    with serving(args.pages) as host:
        for workload in workloads:
            compare(workload, host, args.pages, args.repeats)

    print("\n| Source | Bytes for the first poll | For the second | For each later one |\n|---|---|---|---|")
    with serving(DISK_PAGES) as host:
        for workload in workloads:
            sizes = [size for _, size in watch(Qss, workload, host, DISK_PAGES, list(range(DISK_ROUNDS + 1)))]
            # The second poll adds a second copy of a page, and later ones only replace the older copy.
            added = (sizes[0], sizes[1] - sizes[0], (sizes[-1] - sizes[1]) / (DISK_ROUNDS - 1))
            figures = " | ".join(f"{size / DISK_PAGES:,.0f}" for size in added)
            print(f"| {workload.name} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
