"""A corpus whose source is in one file and whose target is in another, line for line."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

from fastalign1._base.atomic_output import format_suffix
from fastalign1._base.direction import SIDE_NAMES
from fastalign1._base.errors import InputError
from fastalign1._base.in_step import Input, in_step
from fastalign1._base.threads import read_ahead
from fastalign1._corpus.lines import Lines
from fastalign1._formats.corpora.columns import as_languages
from fastalign1._formats.corpora.registry import read_blocks, whole_corpus_description
from fastalign1._formats.corpora.rows import Block, Sentences, chosen_sides
from fastalign1._formats.corpora.text_file import TextFile

_TABLE_SUFFIXES = (".csv", ".jsonl", ".ndjson", ".json")


def _is_blank(sentences: Sentences) -> bool:
    return sentences.data.isspace() if isinstance(sentences, Lines) else not any(sentences)


def _is_table(file: TextFile) -> bool:
    is_named_so = (
        file.options.input_format is not None or format_suffix(file.path) in _TABLE_SUFFIXES
    )
    return is_named_so or b"\t" in file.first_lines.data.partition(b"\n")[0]


def _one_column(file: TextFile, column: str | int) -> Iterator[Sentences]:
    file.options = replace(file.options, columns=(column, column))
    return (block.source for block in read_blocks(file))


def _whole_lines(file: TextFile) -> Iterator[Sentences]:
    blocks = file.lines()
    if file.options.header and (first := next(blocks, None)):
        blocks = chain([first.part(1, len(first))] if len(first) > 1 else [], blocks)
    yield from blocks
    file.report()


def read_two_files(files: Sequence[TextFile]) -> Iterator[Block]:
    """Pair the files' lines or, if they are tables and the user names columns, a column of each."""
    for file in files:
        if name := whole_corpus_description(file):
            raise InputError(
                f"is {name}, which holds both sides of a corpus; give it alone", file.path
            )
    options, paths = files[0].options, [file.path for file in files]
    if options.columns and all(_is_table(file) for file in files):
        sides = [
            _one_column(file, column) for file, column in zip(files, options.columns, strict=True)
        ]
    else:
        sides = [_whole_lines(file) for file in files]
        if [str(column) for column in options.columns or ()] == ["2", "1"]:
            sides, paths = sides[::-1], paths[::-1]
        elif options.columns:
            files[0].warn("--columns has no effect, since the two files are plain text")
        elif options.input_format:
            files[0].warn("--input-format has no effect on two files, unless --columns is given")
    if not files[0].eager:
        sides = [read_ahead(side) for side in sides]
    line = 2 if options.header else 1
    is_by_suffix = chosen_sides(options.columns, SIDE_NAMES) is not None
    languages = as_languages([format_suffix(path)[1:] for path in paths if is_by_suffix])
    first, second = (Input(side, _is_blank, path) for side, path in zip(sides, paths, strict=True))
    for source, target in in_step(first, second):
        yield Block(source, target, line, languages=languages)
        line += len(source)
