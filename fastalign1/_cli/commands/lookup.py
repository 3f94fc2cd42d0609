"""`fastalign1 lookup`."""

import json
from collections.abc import Iterator
from typing import Any

import click

from fastalign1._base.options import LengthRules, RunOptions
from fastalign1._base.suffixes import format_of_output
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


def _printed_lines(entry: dict[str, Any]) -> Iterator[str]:
    if "near" in entry:
        hint = f"; near it: {', '.join(entry['near'])}" if entry["near"] else ""
        yield f"{entry['word']}: unknown{hint}"
        return
    other_side = "target" if entry["side"] == "source" else "source"
    yield f"{entry['word']}: {entry['side']} to {other_side}, count {entry['count']}"
    for translation in entry["translations"]:
        yield "  {word}\t{probability:.4f}\t{count:.1f}".format_map(translation)
    for translation in entry.get("joined", ()):
        yield "  joined: {word}\t{probability:.4f}\t{count:.1f}".format_map(translation)
    for example in entry.get("examples", ()):
        yield "  line {line}: {source} ||| {target}".format_map(example)


@define(
    "en-fr.model house maison --corpus corpus.en --corpus corpus.fr",
    argument("load", metavar="MODEL"),
    click.Argument(["words"], nargs=-1, required=True, metavar="WORD..."),
    Option(
        "--top K",
        "Keep each word's K best translations (default 10).",
        click.IntRange(1),
        default=10,
    ),
    Option(
        "--corpus FILE",
        "Find examples and terms here; give it twice for two files.",
        FILE,
        multiple=True,
    ),
    Option("--examples N", "Examples for each word (default 3).", click.IntRange(1), default=3),
    Option("--json", "Print an object for each word and side."),
    OUTPUT,
    QUIET,
    *unlisted([THREADS, *READING]),
)
def command(values: Values) -> None:
    """Show each WORD's translations, with probabilities and counts, from either language.

    A term of several tokens, such as "symbolic link", needs --corpus.
    """
    from fastalign1._cli import calls
    from fastalign1._cli.files import Files
    from fastalign1._pipeline.aligning import BLOCK_BYTES
    from fastalign1._tools.lookup import looked_up

    as_json = format_of_output(values["output"], ("jsonl",)) or values["json"]
    with Files.of_command(values, values["output"]) as files:
        aligner = calls.loaded_aligner(values)
        parts = None
        if values["corpus"]:
            max_length = aligner.lexicon.options.max_length
            rules = LengthRules(max_length=max_length, strict=bool(values["strict"]))
            source = calls.corpus_source(values, aligner.text_options, keep_text=True)
            parts = source.checked_parts(rules, BLOCK_BYTES)
        run = RunOptions(threads=values["threads"], progress=False)
        entries = looked_up(aligner, values["words"], values["top"], parts, values["examples"], run)
        if as_json:
            lines = [json.dumps(entry, ensure_ascii=False) for entry in entries]
        else:
            lines = [line for entry in entries for line in _printed_lines(entry)]
        files.write_lines(values["output"], lines)
