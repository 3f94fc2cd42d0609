"""`fastalign1 translate`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from fastalign1._base.direction import Direction
from fastalign1._base.errors import InputError
from fastalign1._base.options import SMOOTHINGS, FileOptions
from fastalign1._base.suffixes import format_of_output
from fastalign1._cli.options import (
    ENCODING,
    OUTPUT,
    QUIET,
    REVERSE,
    THREADS,
    Option,
    Values,
    argument,
    define,
    unlisted,
)

if TYPE_CHECKING:
    from fastalign1._tools.translate.translator import Translator


def _ranked_lines(
    translator: "Translator", lines: list[str], path: str, first_line: int
) -> Iterator[str]:
    """Yield a line for each candidate of each input line, with the best candidate first."""
    for line_number, line in enumerate(lines, first_line):
        sentence, *candidates = (
            cell.strip() for cell in line.split(" ||| " if " ||| " in line else "\t")
        )
        if sentence and not any(candidates):
            raise InputError(
                "has no candidates: put a tab or ' ||| ' before each", path, line_number
            )
        for row in translator.rank(sentence, filter(None, candidates)):
            scores = "\t".join(f"{score:.4f}" for score in (row.total, row.channel, row.language))
            yield f"{line_number}\t{scores}\t{row.candidate}"


@define(
    "en-fr.model news.en",
    argument("load", metavar="MODEL"),
    argument("file", required=False, default="-", metavar="[FILE]"),
    OUTPUT,
    REVERSE,
    Option(
        "--rank",
        "Each line is a sentence and its candidates, parted by tabs."
        " Print line, total, ln p(f|e), ln p(e) and candidate, best first.",
    ),
    Option("--smoothing NAME", "kneser-ney (default) or add-one.", SMOOTHINGS),
    Option("--beam N", "Hypotheses kept at each step (default 20).", int),
    Option("--window N", "Reorder within N words; 1 keeps the order (default 3).", int),
    ENCODING,
    QUIET,
    *unlisted([THREADS]),
)
def command(values: Values) -> None:
    """Translate each line from the source language to the target language.

    This is a word-based teaching decoder: it finds the e with the highest p(f|e) p(e). Train the
    MODEL with --language-model.
    """
    from fastalign1._base.input_stream import open_input
    from fastalign1._cli.files import Files
    from fastalign1._corpus.encode import checked_text
    from fastalign1._formats.text_lines import read_lines
    from fastalign1._pipeline.aligner import load_aligner
    from fastalign1._tools.translate.translator import Translator, warn_if_other_language

    path, output = values["file"], values["output"]
    encoding = FileOptions(encoding=values["encoding"]).encoding
    names = ("reverse", "smoothing", "beam", "window")
    keywords = {name: values[name] for name in names if values[name] is not None}
    format_of_output(output, ("tsv",))
    with Files([values["load"], path], [output]) as files, open_input(path) as stream:
        aligner = load_aligner(values["load"])
        translator = Translator(aligner, **keywords)
        first_line = 1
        for block in read_lines(stream, encoding, eager=True):
            lines = checked_text(block, path, first_line).split("\n")[:-1]
            if values["rank"]:
                files.write_lines(output, _ranked_lines(translator, lines, path, first_line))
            else:
                if first_line == 1:
                    warn_if_other_language(aligner, lines, Direction.from_flag(values["reverse"]))
                files.write_lines(output, translator.translate_all(lines))
            files.flush()
            first_line += len(block)
