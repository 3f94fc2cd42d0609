"""`fastalign1 project`."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import closing

from fastalign1._base.errors import OptionError
from fastalign1._base.suffixes import format_of_output
from fastalign1._cli.options import (
    AS_ALIGN,
    CORPUS,
    FILE,
    LINKS,
    LOAD,
    OUTPUT,
    Option,
    Values,
    define,
    under,
)


def _encoded(texts: Iterable[str]) -> Iterator[bytes]:
    return (text.encode(errors="replace") for text in texts)


def _as_raw_text(values: Values) -> Values:
    """Turn --tokenize on, unless given links have settled what the tokens are."""
    return values if values["links"] else values | {"tokenize": True}


def _splits_words(values: Values) -> bool:
    return bool(values["tokenize"] or values["strip_punctuation"])


def _word_labels(values: Values) -> Generator[bytes, None, None]:
    from fastalign1._cli import calls
    from fastalign1._formats.text_lines import open_strings
    from fastalign1._tools.projection.word_lines import projected_spans, projected_tags

    path = values["tags"] or values["spans"]
    with (
        open_strings(path, values["encoding"]) as lines,
        calls.linked_corpus(values, keep_text=True) as linked,
    ):
        if values["tags"]:
            yield from projected_tags(linked, lines, path)
        else:
            yield from projected_spans(linked, lines, path, _splits_words(values))


def _conll(values: Values) -> Generator[bytes, None, None]:
    from fastalign1._cli import calls
    from fastalign1._formats.labels.conll import read_conll
    from fastalign1._formats.text_lines import open_strings
    from fastalign1._tools.projection.conll import projected_conll

    with open_strings(values["conll"], values["encoding"]) as lines:
        file = read_conll(lines, values["conll"])
        with calls.linked_corpus(values, keep_text=True) as linked:
            yield from _encoded(projected_conll(linked, file, _splits_words(values)))


def _char_spans(values: Values) -> Generator[bytes, None, None]:
    from fastalign1._cli import calls
    from fastalign1._formats.labels.span_records import open_span_file
    from fastalign1._tools.projection.char_spans import projected_records

    path = values["char_spans"]
    with (
        open_span_file(path, values["encoding"]) as file,
        calls.linked_corpus(_as_raw_text(values), keep_text=True) as linked,
    ):
        records = projected_records(linked, file.records, path, file.counted)
        yield from _encoded(file.written(records))


def _markup(values: Values) -> Generator[bytes, None, None]:
    from fastalign1._cli import calls
    from fastalign1._tools.projection.markup import MarkedCorpus

    with (
        MarkedCorpus(bool(values["strict"]), values["temp_dir"]) as marked,
        calls.linked_corpus(_as_raw_text(values), keep_text=True, rewrite=marked.take) as linked,
    ):
        yield from _encoded(line + "\n" for line in marked.translations(linked))


_JOBS = {
    "tags": (_word_labels, ("tsv",)),
    "spans": (_word_labels, ("jsonl",)),
    "conll": (_conll, ("tsv",)),
    "char_spans": (_char_spans, ("jsonl", "json")),
    "markup": (_markup, ("html",)),
}
"""For each kind of labels, what projects it, and the formats that its output may be named for."""


@define(
    "corpus.en corpus.fr --conll corpus.en.conll -o corpus.fr.conll",
    CORPUS,
    *under(
        "Labels (give one)",
        Option(
            "--tags FILE", "A line for each pair, with a tag for each word: BIO or other.", FILE
        ),
        Option(
            "--spans FILE",
            'A JSON list for each pair: [[start, stop, "label"], ...], in words.',
            FILE,
        ),
        Option("--conll FILE", "The source's words and tags, as CoNLL-2003 or CoNLL-U.", FILE),
        Option("--char-spans FILE", "Spans in characters, as SQuAD and spaCy give them.", FILE),
        Option("--markup", "Put the source's HTML or XLIFF tags into the translation."),
    ),
    LOAD,
    LINKS,
    OUTPUT,
    *AS_ALIGN,
)
def command(values: Values) -> None:
    """Carry labels from source words to target words. It also takes the options of align.

    Words are what whitespace parts. With an explicit --tokenize, --spans and the result of --conll
    count its tokens instead. --char-spans and --markup take raw text, and tokenise it themselves.
    On little text, add --encoder minilm.
    """
    chosen = [job for name, job in _JOBS.items() if values[name]]
    if len(chosen) != 1:
        raise OptionError("give one of --tags, --spans, --conll, --char-spans and --markup")
    from fastalign1._cli.files import Files

    (projected, writable), path = chosen[0], values["output"]
    format_of_output(path, writable)
    with Files.of_command(values, path) as files, closing(projected(values)) as chunks:
        files.write_chunks(path, chunks)
