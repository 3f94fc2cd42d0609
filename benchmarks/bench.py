"""A benchmark run: its settings, its scratch folder and its stored results."""

import json
import os
import platform
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

from .measure import measure

HERE = Path(__file__).parent
OURS = (sys.executable, "-m", "fastalign1")
_INSTRUCTION_SETS = {"avx512_bf16": "AVX-512 BF16", "avx512f": "AVX-512", "avx2": "AVX2"}
"""The name of each set of vector instructions by its flag in /proc/cpuinfo, the newest first."""
Pair = tuple[Path, Path]


def version(package: str) -> str | None:
    """Return a package's version, or None if it is not installed."""
    with suppress(metadata.PackageNotFoundError):
        return metadata.version(package)
    return None


def _commit() -> str | None:
    """Return the commit that is measured, with a + if the package has changed since."""

    def git(*arguments: str) -> str:
        return subprocess.check_output(
            ["git", *arguments], cwd=HERE.parent, text=True, stderr=subprocess.DEVNULL
        ).strip()

    with suppress(OSError, subprocess.CalledProcessError):
        has_changes = git("status", "--porcelain", "fastalign1")
        return git("rev-parse", "--short", "HEAD") + ("+" if has_changes else "")
    return None


def _processor() -> str:
    """Return the processor's name, with the newest set of vector instructions that it has.

    The name alone is not enough, as a virtual machine may give it to several generations.
    """
    try:
        cpuinfo = Path("/proc/cpuinfo").read_text()
        name: str = re.findall(r"model name\s*: (.*)", cpuinfo)[0]
    except (OSError, IndexError):
        return platform.machine()
    for flag, instruction_set in _INSTRUCTION_SETS.items():
        if flag in cpuinfo:
            return f"{name} with {instruction_set}"
    return name


def _machine() -> str:
    memory = os.sysconf("SC_PAGESIZE") * os.sysconf("SC_PHYS_PAGES")
    return f"{_processor()}, {os.cpu_count()} cores, {memory / 2**30:.0f} GiB, {platform.system()}"


@dataclass
class Bench:
    """Runs what `only` selects and keeps each result in `store`, beside those it left alone."""

    corpus: Pair
    small: Pair
    data: Path | None
    sizes: tuple[int, ...]
    work: Path
    store: Path
    repeats: int = 1
    only: str = ""
    other: Path | None = None
    """Another checkout, to run in turns with this one."""
    fast_align: Path | None = None
    """The original fast_align program."""
    hunalign: Path | None = None
    results: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    """The stored versions. A peer that is no longer installed keeps its own, with its results."""

    def __post_init__(self) -> None:
        self.work.mkdir(parents=True, exist_ok=True)
        self._load()

    def _load(self) -> None:
        if self.store.exists():
            stored = json.loads(self.store.read_text("utf-8"))
            self.results, self.versions = stored["results"], stored["versions"]

    @property
    def programs(self) -> list[tuple[str, ...]]:
        """The command that runs this code, and then, if it is at hand, that of the other."""
        other = "env", f"PYTHONPATH={self.other}", sys.executable, "-P", "-m", "fastalign1"
        return [OURS, other] if self.other else [OURS]

    def wants(self, key: str) -> bool:
        """Tell whether this run measures `key`."""
        return bool(re.search(self.only, key))

    def output(self, key: str) -> Path:
        """Return the file that holds the stdout of the run named `key`."""
        return self.work / (re.sub(r"[^\w.-]", "_", key) + ".out")

    def record(self, key: str, compute: Callable[[], dict[str, Any]]) -> None:
        """Store what `compute` returns under `key`, if that is wanted."""
        if not self.wants(key):
            return
        print(key, end=": ", file=sys.stderr, flush=True)
        result = compute() | {
            "date": time.strftime("%Y-%m-%d"),
            "commit": _commit(),
            "machine": _machine(),
        }
        print(f"{result['wall']:.3g} s" if "wall" in result else "done", file=sys.stderr)
        self._load()
        self.results[key] = result
        packages = "fastalign1 numba numpy pyarrow eflomal distributed".split()
        packages += ["torch", "transformers"]
        installed = {package: found for package in packages if (found := version(package))}
        whole = {
            "format": 1,
            "machine": _machine(),
            "versions": self.versions | {"python": platform.python_version()} | installed,
            "results": dict(sorted(self.results.items())),
        }
        part = self.store.with_suffix(".part")
        part.parent.mkdir(parents=True, exist_ok=True)
        part.write_text(json.dumps(whole, indent=1, ensure_ascii=False) + "\n", "utf-8")
        part.replace(self.store)

    def table(self, key: str, columns: str, rows: Callable[[], Iterable[Sequence[Any]]]) -> None:
        """Store rows that the docs show as they are, under comma-parted column names."""
        self.record(key, lambda: {"columns": columns.split(", "), "rows": [*map(list, rows())]})

    def run(self, key: str, *command: object) -> Path:
        """Run a command untimed, and return the file that holds its stdout."""
        with self.output(key).open("wb") as out:
            subprocess.run([str(word) for word in command], stdout=out, check=True)
        return self.output(key)

    def measured(self, key: str, *command: object, cap: float = 12e9) -> dict[str, Any]:
        """Return the time, the memory and the log of one run, and store nothing."""
        return measure([str(word) for word in command], self.output(key), cap, 3600)

    def time(
        self,
        key: str,
        *command: object,
        cap: float = 12e9,
        limit: float = 3600,
        repeats: int = 1,
        env: dict[str, str] | None = None,
    ) -> None:
        """Measure a command. Its log is cut to the counts of word pairs, and its last line."""
        self.time_in_turns({key: command}, cap=cap, limit=limit, repeats=repeats, env=env)

    def time_in_turns(
        self,
        commands: Mapping[str, Sequence[object]],
        cap: float = 12e9,
        limit: float = 3600,
        repeats: int = 1,
        env: dict[str, str] | None = None,
    ) -> None:
        """Measure several commands under their keys, each once in every round.

        A machine's speed drifts, so commands that are compared must take turns.
        """
        runs: dict[str, list[dict[str, Any]]] = {key: [] for key in commands if self.wants(key)}
        for _ in range(repeats):
            for key, so_far in runs.items():
                words = [str(word) for word in commands[key]]
                so_far.append(measure(words, self.output(key), cap, limit, env))
        for key, all_runs in runs.items():
            run = sorted(all_runs, key=lambda run: run["wall"])[repeats // 2]
            lines = [re.sub(r"/\S+/", "", line) for line in run["log"]]
            log = [line for line in lines[:-1] if "word pairs" in line] + lines[-1:]
            details = {"log": log, "runs": repeats, "cap_mb": cap / 1e6, "limit": limit}
            self.record(key, (run | details).copy)
