"""A PostgreSQL server of a benchmark's own, on loopback, with its default settings. Written for Debian."""

from __future__ import annotations

import os
import shutil
import socket
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from measure import cpu_seconds, require

# PostgreSQL refuses to run as root.
AS_OWNER = ["runuser", "-u", "postgres", "--"] if os.geteuid() == 0 else []


class Cluster:
    def __init__(self, folder: Path) -> None:
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.folder, self.url = folder, f"postgres://qss@127.0.0.1:{self.port}/postgres"

    def tool(self, name: str, *arguments: str) -> str:
        programs = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"))
        require(bool(programs), "this part needs PostgreSQL: apt-get install postgresql")
        command = [*AS_OWNER, str(programs[-1]), *arguments]
        return subprocess.run(command, cwd=self.folder, check=True, stdout=subprocess.PIPE, text=True).stdout

    def rows(self, sql: str) -> list[tuple[int, ...]]:
        lines = self.tool("psql", "--quiet", "--no-align", "--tuples-only", "--command", sql, self.url).splitlines()
        return [tuple(map(int, line.split("|"))) for line in lines]

    def number(self, sql: str) -> int:
        return self.rows(sql)[0][0]

    def cpu_seconds(self) -> float:
        first = int((self.folder / "data" / "postmaster.pid").read_text().split()[0])
        total = cpu_seconds(first)
        for child in Path(f"/proc/{first}/task/{first}/children").read_text().split():
            with suppress(FileNotFoundError, ProcessLookupError):
                total += cpu_seconds(int(child))
        return total


@contextmanager
def postgres() -> Iterator[Cluster]:
    with tempfile.TemporaryDirectory() as folder:
        if AS_OWNER:
            shutil.chown(folder, "postgres")
        cluster = Cluster(Path(folder))
        cluster.tool("initdb", "-D", "data", "--username=qss", "--auth=trust", "--encoding=UTF8")
        options = f"-c port={cluster.port} -c listen_addresses=127.0.0.1 -c unix_socket_directories="
        cluster.tool("pg_ctl", "start", "-D", "data", "--log=log", "--options", options)
        try:
            yield cluster
        finally:
            cluster.tool("pg_ctl", "stop", "-D", "data", "--mode=immediate")
