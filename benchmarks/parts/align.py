"""Links in both directions, and how soon a saved model answers."""

import subprocess
import time
from pathlib import Path
from statistics import median

from ..bench import OURS, Bench
from ..corpora import first, label, pairs


def _first_answer(model: Path, line: str) -> float:
    start, command = time.perf_counter(), [*OURS, "align", "--load", str(model), "-"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
    ) as server:
        assert server.stdin and server.stdout
        server.stdin.write(line.encode())
        assert server.stdout.readline().strip()
        return time.perf_counter() - start


def run(bench: Bench) -> None:
    """Measure this part."""
    for size in bench.sizes[1:]:
        key, files = f"align/{label(size)}", first(bench, size)
        line = next(f"{a} ||| {b}\n" for a, b in pairs(files) if a.strip() and b.strip())
        for name in ("diagonal", "hmm"):
            model = bench.work / "saved.model"
            command = *OURS, "align", *files, "--model", name, "--save", model
            bench.time(
                f"{key}/{name}", *command, repeats=min(bench.repeats, 3) if size < 1e6 else 1
            )
            if model.exists():
                wall = median(_first_answer(model, line) for _ in range(5))
                found = {"wall": round(wall, 3), "model_mb": round(model.stat().st_size / 1e6, 1)}
                bench.record(f"{key}/{name}-first-line", found.copy)
                model.unlink()
