"""How many labels `project` places exactly, and what it costs beside aligning."""

import json
import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any

from ..bench import OURS, Bench, version
from ..corpora import lines, pairs, written
from ..label_sets import SETS, LabelSet
from ..side_by_side import time_and_memory

_SURE = 0.5


def _measured(
    bench: Bench, name: str, labels: LabelSet, program: Sequence[str], *flags: str
) -> dict[str, Any]:
    """Return the score, and for our own code how often the pairs that it is sure of are right."""
    arguments: list[object] = [*written(bench.work, name, lambda: labels.pairs), labels.option]
    if labels.label_text:
        (bench.work / "labels").write_text(labels.label_text, "utf-8")
        arguments.append(bench.work / "labels")
    report = bench.work / "report.jsonl"
    if is_ours := program == bench.programs[0]:
        arguments += ["--report", report]
    text = bench.run("projection/result", *program, "project", *arguments, "-q", *flags).read_text(
        "utf-8"
    )
    result: dict[str, Any] = {"score": labels.score(text)}
    if is_ours:
        rows = list(
            zip(map(json.loads, lines(report)), labels.read_result(text), labels.gold, strict=True)
        )
        judged = [
            (row["probability"], found == gold)
            for row, found, gold in rows[len(rows) // 5 :]
            if row["labels"]
        ]
        sure = [is_right for probability, is_right in judged if probability >= _SURE]
        result |= {"sure": len(sure) / len(judged), "sure_right": sum(sure) / max(len(sure), 1)}
    return result


def _cost(bench: Bench) -> None:
    """Time Europarl with two pairs of tags in each line, and the same pairs without them."""

    def plain() -> Iterator[tuple[str, str]]:
        return islice(
            (pair for pair in pairs(bench.corpus) if not {*"<&"} & {*"".join(pair)}), bench.sizes[1]
        )

    def marked() -> Iterator[tuple[str, str]]:
        tags = partial(
            re.sub, r"^(\S+ )(\S+)( \S+ \S+ )(\S+ \S+)", r'\1<b>\2</b>\3<a href="x">\4</a>'
        )
        return ((tags(source), target) for source, target in plain())

    if bench.wants("projection/cost/"):
        commands = {
            "projection/cost/align": (*OURS, "align", *written(bench.work, "unmarked", plain)),
            "projection/cost/markup": (
                *OURS,
                "project",
                *written(bench.work, "marked", marked),
                "--markup",
            ),
        }
        bench.time_in_turns(commands, repeats=3)
        align, markup = (bench.results[key] for key in commands)
        row = [
            "`project --markup`",
            time_and_memory(markup),
            f"{markup['wall'] / align['wall']:.1f}x",
        ]
        bench.table("projection/cost/summary", "command, takes, over `align`'s time", lambda: [row])


def _rows(bench: Bench) -> Iterator[list[str]]:
    for index, title in enumerate(SETS):
        ours, minilm = (
            bench.results.get(f"projection/{index}/{name}") for name in ("ours", "minilm")
        )
        figures = [(ours, "score"), (minilm, "score"), (ours, "sure"), (ours, "sure_right")]
        yield [
            title,
            *(f"{100 * result[name]:.1f}" if result else "not run" for result, name in figures),
        ]


def run(bench: Bench) -> None:
    """Measure this part. The encoder's column needs its extra."""
    _cost(bench)
    if not bench.data:
        return
    systems: dict[str, tuple[Sequence[str], list[str]]] = {
        name: (program, [])
        for name, program in zip(("ours", "other"), bench.programs, strict=False)
    }
    if version("transformers"):
        systems["minilm"] = bench.programs[0], ["--encoder", "minilm"]
    for index, (load, language) in enumerate(SETS.values()):
        for system, (program, flags) in systems.items():
            if bench.wants(key := f"projection/{index}/{system}"):
                name, labels = f"{load.__name__}-{language}", load(bench.data, language)
                bench.record(key, partial(_measured, bench, name, labels, program, *flags))
    columns = f"%, no options, `--encoder minilm`, pairs from {_SURE}, wholly right of those"
    bench.table("projection/summary", columns, partial(_rows, bench))
