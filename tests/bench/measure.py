"""What the benchmarks share: the release binary, and the cost of a process. Linux only."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


@dataclass(frozen=True)
class Run:
    """A process that has ended. Its CPU time is user and system time, with all threads and children."""

    cpu_ms: float
    peak_mib: float
    output: str


def release_qss() -> Path:
    """Build qss, unless QSS_BINARIES names the folder that has it."""
    if "QSS_BINARIES" not in os.environ:
        subprocess.run(["cargo", "build", "--profile=dist", "--workspace", "--bin", "qss"], cwd=ROOT, check=True)
        os.environ["QSS_BINARIES"] = str(target_folder() / "dist")
    return Path(os.environ["QSS_BINARIES"]).resolve() / "qss"


def target_folder() -> Path:
    return Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")).resolve()


def run(command: Sequence[str | Path], home: Path) -> Run:
    """Run a command that must succeed, in a home folder of its own."""
    env = {"HOME": str(home), "TMPDIR": str(home), "PATH": os.defpath, "LANG": "C.UTF-8"}
    # A child's peak starts at its parent's, so that is set back to what the parent holds now.
    Path("/proc/self/clear_refs").write_text("5")
    with tempfile.TemporaryFile("w+") as sink:
        child = subprocess.Popen(command, env=env, cwd=home, stdin=subprocess.DEVNULL, stdout=sink, stderr=sink)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        sink.seek(0)
        output = sink.read()
    require(child.returncode == 0, f"{command[0]} exited with {child.returncode}:\n{output[-2000:]}")
    return Run((usage.ru_utime + usage.ru_stime) * 1000, usage.ru_maxrss / 1024, output)


def cpu_seconds(pid: int) -> float:
    """The CPU time of a running process, with that of the children that it has waited for."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return sum(map(int, fields[11:15])) / os.sysconf("SC_CLK_TCK")


def require(holds: bool, complaint: str) -> None:
    if not holds:
        sys.exit(complaint)


def folder_bytes(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def write_config(home: Path, urls: Iterable[str], keys: str = "", settings: str = "") -> None:
    """Write a qss.toml with a subscription to each address, named by its number."""
    with (home / "qss.toml").open("w") as config:
        config.write(f"{settings}\n")
        for number, url in enumerate(urls):
            config.write(f'[[subscription]]\nname = "s{number}"\nsource.url = {json.dumps(url)}\n{keys}\n')
