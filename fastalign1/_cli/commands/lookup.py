"""`fastalign1 lookup`."""

import json
from collections.abc import Iterator
from typing import Any

import click

from fastalign1._cli.options import (
    FILE,
    OUTPUT,
    QUIET,
    READING,
    THREADS,
    Option,
    Values,
    argument,
    define,
    unlisted,
)


def _lines(entry: dict[str, Any]) -> Iterator[str]:
    if "near" in entry:
        yield f"{entry['word']}: unknown" + f"; near it: {', '.join(entry['near'])}" * bool(
            entry["near"]
        )
        return
    other = "target" if entry["side"] == "source" else "source"
    yield f"{entry['word']}: {entry['side']} to {other}, count {entry['count']}"
    for one in entry["translations"]:
        yield f"  {one['word']}\t{one['probability']:.4f}\t{one['count']:.1f}"
    for one in entry.get("examples", ()):
        yield f"  line {one['line']}: {one['source']} ||| {one['target']}"


@define(
    "en-fr.model house maison --corpus corpus.en --corpus corpus.fr",
    *(
        argument("load", metavar="MODEL"),
        click.Argument(["words"], nargs=-1, required=True, metavar="WORD..."),
    ),
    Option(
        "--top K",
        "Keep each word's K best translations (default 10).",
        click.IntRange(1),
        default=10,
    ),
    Option(
        "--corpus FILE",
        "Show examples from this corpus; give it twice for two files.",
        FILE,
        multiple=True,
    ),
    Option("--examples N", "Examples for each word (default 3).", click.IntRange(1), default=3),
    *(
        Option("--json", "Print an object for each word and side."),
        OUTPUT,
        QUIET,
        *unlisted([THREADS, *READING]),
    ),
)
def command(values: Values) -> None:
    """Show each WORD's translations, with probabilities and counts, from either language."""
    from fastalign1._cli.job import Job
    from fastalign1._tools.lookup import add_examples, look_up

    with Job(values, [values["output"]]) as job:
        aligner = job.model()
        found = [
            entry for word in values["words"] for entry in look_up(aligner, word, values["top"])
        ]
        if values["corpus"]:
            add_examples(found, aligner, job.parts(), values["examples"])
        if values["json"]:
            lines = [json.dumps(entry, ensure_ascii=False) for entry in found]
        else:
            lines = [line for entry in found for line in _lines(entry)]
        job.output(values["output"]).write(
            "".join(line + "\n" for line in lines).encode(errors="replace")
        )
