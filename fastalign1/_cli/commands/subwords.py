"""`fastalign1 subwords`."""

from fastalign1._base.options import SUBWORD_STYLES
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
    "pieces.en pieces.fr --links word.links -o piece.links",
    CORPUS,
    Option("--links FILE", "The links to move.", FILE, required=True),
    Option("--to WHAT", "subwords (default) or words.", ("subwords", "words"), default="subwords"),
    Option(
        "--style NAME",
        "sentencepiece (▁), bpe (@@) or wordpiece (##); default: by content.",
        SUBWORD_STYLES,
    ),
    OUTPUT,
    QUIET,
    *unlisted([THREADS, *READING]),
)
def command(values: Values) -> None:
    """Move links between words and subwords. CORPUS is the text as split into subwords.

    Every piece of a word links to every piece of its partner; two words link if any pieces do.
    """
    from fastalign1._cli import calls
    from fastalign1._cli.files import Files
    from fastalign1._formats.links.pharaoh import link_lines
    from fastalign1._links.retokenize import moved_links

    with Files.of_command(values, values["output"]) as files:
        pieces, links = calls.corpus_and_links(values)
        down = values["to"] == "subwords"
        moved = moved_links(pieces, links, down, values["style"], values["links"])
        files[values["output"]].write(link_lines(moved))
