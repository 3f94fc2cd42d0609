"""`sentences` beside hunalign: the strict F1 of its beads, and its time on long documents."""

import json
import random
from ast import literal_eval
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice, pairwise
from pathlib import Path
from typing import Any, NamedTuple

from fastalign1 import align_sentences

from ..bench import OURS, Bench, Pair, version
from ..corpora import first, label, lines, pairs
from ..side_by_side import time_and_memory

Bead = tuple[str, tuple[int, ...], tuple[int, ...]]
"""A document's name, and the sentences of the source and of the target."""
_DAMAGED_SHARE = 0.05
_TUNED_ON = {"mac": ("1.txt", "2.txt")}


class DocumentSet(NamedTuple):
    """Documents with gold beads."""

    folder: str
    languages: tuple[str, str]
    is_one_run: bool = True


_SETS = {
    "Text+Berg `test`, as one folder": DocumentSet("textberg/test", ("de", "fr")),
    "the same, each document alone": DocumentSet("textberg/test", ("de", "fr"), is_one_run=False),
    "MAC, Chinese and English novels": DocumentSet("mac", ("zh", "en")),
}


def strict_f1(found: Iterable[Bead], gold: Iterable[Bead]) -> float:
    """Return the F1 of precision over all beads, and of recall over the gold's with two sides."""
    found, gold = set(found), set(gold)
    pairs = {bead for bead in gold if all(bead[1:])}
    precision, recall = len(found & gold) / len(found), len(found & pairs) / len(pairs)
    return 2 * precision * recall / (precision + recall or 1)


def _bead(row: dict[str, Any]) -> Bead:
    return row["document"], tuple(row["source_sentences"]), tuple(row["target_sentences"])


def _hunalign(bench: Bench, files: Pair) -> tuple[object, ...]:
    """Return its command. It has no dictionary, and learns one from a first pass."""
    (bench.work / "empty.dictionary").touch()
    return bench.hunalign, "-utf", "-realign", bench.work / "empty.dictionary", *files


def _of_ladder(name: str, ladder: Path) -> Iterator[Bead]:
    """Yield hunalign's beads. As in the gold, each sentence without a partner is a bead."""
    rungs = [[int(cell) for cell in line.split()[:2]] for line in lines(ladder)]
    for starts, stops in pairwise(rungs):
        source, target = map(tuple, map(range, starts, stops))
        if source and target:
            yield name, source, target
        else:
            yield from ((name, (one,), ()) for one in source)
            yield from ((name, (), (one,)) for one in target)


def _measured(bench: Bench, documents: DocumentSet, system: str) -> dict[str, Any]:
    """Return the F1 of hunalign, or ours with an encoder or none, and how true our doubts are."""
    assert bench.data
    root = bench.data / "documents" / documents.folder
    source, target = (root / language for language in documents.languages)
    names = sorted(path.name for path in source.iterdir())
    reported = [name for name in names if name not in _TUNED_ON.get(documents.folder, ())]
    gold = {
        (name, tuple(literal_eval(sides[0])), tuple(literal_eval(sides[1])))
        for name in reported
        for sides in (line.split(":") for line in lines(root / "gold" / name))
    }
    if system == "hunalign":
        found: list[Bead] = []
        for name in reported:
            ladder = bench.run(
                "sentences/ladder", *_hunalign(bench, (source / name, target / name))
            )
            found += _of_ladder(name, ladder)
        return {"f1": strict_f1(found, gold)}
    runs = (
        [(source, target)]
        if documents.is_one_run
        else [(source / name, target / name) for name in names]
    )
    tables = [align_sentences(*run, one_per_line=True, encoder=system) for run in runs]
    rows = [row for table in tables for row in table.to_pylist() if row["document"] in reported]
    sure = [row for row in rows if row["source"] and row["target"] and row["probability"] >= 0.9]
    return {
        "f1": strict_f1(map(_bead, rows), gold),
        "probability": sum(row["probability"] for row in rows) / len(rows),
        "right": sum(_bead(row) in gold for row in rows) / len(rows),
        "sure_share": len(sure) / len(rows),
        "sure_right": sum(_bead(row) in gold for row in sure) / len(sure),
    }


def _damaged(bench: Bench, size: int) -> tuple[Pair, list[Bead]]:
    """Write two files in which some sentences are joined to the next or dropped, with the gold."""
    chance, sides, gold = random.Random(0), (list[str](), list[str]()), []
    whole = islice((pair for pair in pairs(bench.corpus) if all(map(str.strip, pair))), size)
    for pair in whole:
        bead, side = [[text] for text in pair], chance.randrange(2)
        if (luck := chance.random()) < _DAMAGED_SHARE / 2:
            bead[side] = []
        elif luck < _DAMAGED_SHARE and (following := next(whole, None)):
            bead = [list(texts) for texts in zip(pair, following, strict=True)]
            bead[side] = [" ".join(bead[side])]
        source, target = (
            tuple(range(len(own), len(own) + len(new)))
            for own, new in zip(sides, bead, strict=True)
        )
        gold.append(("drifted.source", source, target))
        for own, new in zip(sides, bead, strict=True):
            own += new
    files = bench.work / "drifted.source", bench.work / "drifted.target"
    for path, own in zip(files, sides, strict=True):
        path.write_text("\n".join(own) + "\n", "utf-8")
    return files, gold


def _long_documents(bench: Bench, size: int) -> None:
    key = f"sentences/{label(size)}"
    if not any(bench.wants(f"{key}/{name}") for name in ("ours", "hunalign")):
        return
    files, gold = _damaged(bench, size)
    commands: dict[str, tuple[object, ...]] = {
        f"{key}/ours": (*OURS, "sentences", *files, "--one-per-line", "--format", "jsonl"),
        f"{key}/align": (*OURS, "align", *first(bench, size)),
    }
    if bench.hunalign:
        commands[f"{key}/hunalign"] = _hunalign(bench, files)
    bench.time_in_turns(commands, repeats=3 if size < 1e5 else 1, limit=600, cap=8e9)

    def with_f1(run: str, found: Iterable[Bead]) -> dict[str, Any]:
        result: dict[str, Any] = bench.results[run]
        return result | {"f1": strict_f1(found, gold) if result["status"] == "done" else None}

    for run, found in {
        f"{key}/ours": (_bead(json.loads(line)) for line in lines(bench.output(f"{key}/ours"))),
        f"{key}/hunalign": _of_ladder("drifted.source", bench.output(f"{key}/hunalign")),
    }.items():
        if run in commands:
            bench.record(run, partial(with_f1, run, found))


def _accuracy_rows(bench: Bench) -> Iterator[list[str]]:
    for index, title in enumerate(_SETS):
        results = [
            bench.results.get(f"sentences/{index}/{system}")
            for system in ("none", "minilm", "hunalign")
        ]
        yield [title, *(f"{result['f1']:.3f}" if result else "not run" for result in results)]


def _probability_rows(bench: Bench) -> Iterator[list[str]]:
    for index, title in enumerate(_SETS):
        result = bench.results[f"sentences/{index}/none"]
        yield [
            title,
            *(
                f"{100 * result[name]:.1f}"
                for name in ("probability", "right", "sure_share", "sure_right")
            ),
        ]


def _speed_rows(bench: Bench, sizes: list[int]) -> Iterator[list[str]]:
    def cell(key: str) -> str:
        if not (result := bench.results.get(key)):
            return "not run"
        return time_and_memory(result) + (f"; F1 {result['f1']:.3f}" if result.get("f1") else "")

    yield ["Alice in Wonderland, as HTML", cell("sentences/alice"), "", ""]
    for size in map(label, sizes):
        ours, align = (
            bench.results[f"sentences/{size}/{name}"]["wall"] for name in ("ours", "align")
        )
        figures = (cell(f"sentences/{size}/{name}") for name in ("ours", "hunalign"))
        yield [f"Europarl {size}, damaged", *figures, f"{ours / align:.1f}x"]


def run(bench: Bench) -> None:
    """Measure this part. The encoder's column needs its extra, and hunalign's its program."""
    if not bench.data:
        return
    systems = (
        ["none"] + ["minilm"] * bool(version("transformers")) + ["hunalign"] * bool(bench.hunalign)
    )
    for index, documents in enumerate(_SETS.values()):
        for system in systems:
            bench.record(
                f"sentences/{index}/{system}", partial(_measured, bench, documents, system)
            )
    alice = [bench.data / "documents/alice" / name for name in ("en.html", "de.html")]
    bench.time("sentences/alice", *OURS, "sentences", *alice, repeats=bench.repeats)
    sizes = [*bench.sizes[:2], 10 * bench.sizes[1]]
    for size in sizes:
        _long_documents(bench, size)
    columns = "strict F1, `sentences`, with `--encoder minilm`, hunalign"
    bench.table("sentences/summary/accuracy", columns, partial(_accuracy_rows, bench))
    columns = "% of beads, mean probability, right, kept by `--min-score 0.9`, right of those"
    bench.table("sentences/summary/probabilities", columns, partial(_probability_rows, bench))
    columns = "documents, `sentences`, hunalign, our time over that of `align`"
    bench.table("sentences/summary/speed", columns, partial(_speed_rows, bench, sizes))
