"""`fastalign1 subwords`."""

from operator import attrgetter

from fastalign1._base.options import SUBWORD_STYLES, LengthRules, options_from
from fastalign1._base.suffixes import format_of_output
from fastalign1._cli.options import (
    CORPUS,
    FILE,
    OUTPUT,
    QUIET,
    READING,
    THREADS,
    Option,
    Values,
    define,
    unlisted,
)


@define(
    "pieces.en pieces.fr --links word.links --text raw.en raw.fr -o piece.links",
    CORPUS,
    Option("--links FILE", "The links to move.", FILE, required=True),
    Option("--text SOURCE TARGET", "The text whose words the links count.", FILE, nargs=2),
    Option("--to WHAT", "subwords (default) or words.", ("subwords", "words"), default="subwords"),
    Option(
        "--style NAME",
        "Without --text: sentencepiece (▁), bpe (@@) or wordpiece (##).",
        SUBWORD_STYLES,
    ),
    OUTPUT,
    QUIET,
    *unlisted([THREADS, *READING]),
)
def command(values: Values) -> None:
    """Move links between words and subwords. CORPUS is the text as split into subwords.

    Every piece of a word links to every piece of its partner; two words link if any pieces do.
    With --text, the options for reading, such as --tokenize, are about that text.
    """
    from fastalign1._base.threads import thread_count
    from fastalign1._cli import calls
    from fastalign1._cli.files import Files
    from fastalign1._corpus.input_warnings import InputWarnings
    from fastalign1._formats.links.pharaoh import link_lines
    from fastalign1._pipeline.file_links import PART_BYTES, with_links
    from fastalign1._tools.subwords import moved_by_text, moved_without_text, side_by_side

    path, links_path = values["output"], values["links"]
    onto_pieces = values["to"] == "subwords"
    format_of_output(path, ("tsv",))
    with Files.of_command(values, path) as files:
        # The options for reading are about the text, or about the pieces if there is none.
        as_read = values | {"corpus": values["text"] or values["corpus"]}
        source = calls.corpus_source(as_read, keep_text=True)
        parts = source.checked_parts(options_from(LengthRules, values), PART_BYTES)
        if values["text"]:
            pieces = calls.piece_source(values, values["corpus"]).parts(InputWarnings(), PART_BYTES)
            both = side_by_side(pieces, parts, values["corpus"][0])
            linked = with_links(both, attrgetter("text" if onto_pieces else "pieces"), links_path)
            threads = thread_count(values["threads"])
            moved = moved_by_text(linked, onto_pieces, bool(values["strict"]), threads)
        else:
            # Links between words are checked later, once the words are told from the marks.
            marked = with_links(parts, lambda part: part, links_path, must_fit=not onto_pieces)
            moved = moved_without_text(marked, onto_pieces, values["style"], links_path)
        files.write_chunks(path, map(link_lines, moved))
