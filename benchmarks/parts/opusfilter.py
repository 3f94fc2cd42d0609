"""The steps of an OpusFilter pipeline that use our filter, each run by OpusFilter's own program."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path

from ..bench import OURS, Bench, version
from ..corpora import first, label, lines

_KEY = "opusfilter/steps"
_PROGRAM = Path(sys.executable).with_name("opusfilter")


def run(bench: Bench) -> None:
    """Measure this part, if OpusFilter is installed."""
    if not version("opusfilter") or not bench.wants(_KEY):
        return
    size = bench.sizes[0]
    files, model = first(bench, size), bench.work / "opusfilter.model"
    bench.run("opusfilter/train", *OURS, "train", *files, "-o", model, "-q")
    bench.run("opusfilter/warm", *OURS, "score", *files, "--load", model, "-q")
    shared = {
        "inputs": [str(path.resolve()) for path in files],
        "filters": [
            {"AlignmentScoreFilter": {"model": model.name}, "module": "fastalign1.opusfilter"}
        ],
    }
    steps: dict[str, tuple[str, dict[str, object]]] = {
        "score": ("score", {"output": "score.out"}),
        "filter": ("filter", {"outputs": ["filter.out", "filter.target"]}),
        "filterfalse": (
            "filter",
            {"outputs": ["filterfalse.out", "filterfalse.target"], "filterfalse": True},
        ),
    }
    commands = {}
    for name, (step_type, parameters) in steps.items():
        configuration = {
            "common": {"output_directory": str(bench.work)},
            "steps": [{"type": step_type, "parameters": shared | parameters}],
        }
        path = bench.work / f"opusfilter-{name}.yaml"
        path.write_text(json.dumps(configuration), "utf-8")  # JSON is YAML too.
        commands[f"{_KEY}/{name}"] = _PROGRAM, "--overwrite", path
    bench.time_in_turns(commands, repeats=bench.repeats)

    def rows() -> Iterator[list[str]]:
        runs = {name: bench.results[f"{_KEY}/{name}"] for name in steps}
        for name, measured in runs.items():
            if measured["status"] != "done":
                raise SystemExit(f"OpusFilter's {name} step failed: {measured['log']}")
            line_count = sum(1 for _ in lines(bench.work / f"{name}.out"))
            yield [
                f"`{name}`",
                f"{line_count:,}",
                f"{measured['wall']:.2f} s",
                f"{measured['wall'] / runs['score']['wall']:.2f}",
                f"{measured['peak_mb']:,} MB",
            ]

    columns = f"step on {label(size)} pairs, lines written, time, time over `score`'s, peak memory"
    bench.table(_KEY, columns, rows)
