"""`fastalign1 subwords`."""

from fastalign1._base.options import SUBWORD_STYLES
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
    from fastalign1._cli import calls
    from fastalign1._cli.files import Files
    from fastalign1._corpus.corpus import Corpus
    from fastalign1._corpus.input_warnings import InputWarnings
    from fastalign1._formats.links.pharaoh import link_lines
    from fastalign1._tools.subwords import moved_by_text, moved_without_text

    path, down = values["output"], values["to"] == "subwords"
    format_of_output(path, ("tsv",))
    with Files.of_command(values, path) as files:
        if values["text"]:
            text = calls.whole_corpus(values | {"corpus": values["text"]})
            source = calls.piece_source(values, values["corpus"])
            pieces = Corpus.concatenate(list(source.parts(InputWarnings())))
            links = calls.links_of(values, text if down else pieces)
            moved = moved_by_text(
                links, pieces, text, down, values["links"], bool(values["strict"])
            )
        else:
            pieces = calls.whole_corpus(values)
            moved = moved_without_text(
                calls.links_of(values, pieces), pieces, down, values["style"], values["links"]
            )
        files[path].write(link_lines(moved))
