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
    *(CORPUS, Option("--links FILE", "The links to move.", FILE, required=True)),
    Option("--to WHAT", "subwords (default) or words.", ("subwords", "words"), default="subwords"),
    Option(
        "--style NAME",
        "sentencepiece (▁), bpe (@@) or wordpiece (##); default: by content.",
        SUBWORD_STYLES,
    ),
    *(OUTPUT, QUIET, *unlisted([THREADS, *READING])),
)
def command(values: Values) -> None:
    """Move links between words and subwords. CORPUS is the text as split into subwords.

    Every piece of a word links to every piece of its partner; two words link if any pieces do.
    """
    from fastalign1._cli.job import Job
    from fastalign1._formats.links.pharaoh import link_lines, read_links, without_blank_end
    from fastalign1._links.retokenize import moved_links

    with Job(values, [values["output"]], model="ibm1") as job:
        pieces, path = job.whole_corpus(), values["links"]
        links = without_blank_end(read_links(path), len(pieces))
        moved = moved_links(pieces, links, values["to"] == "subwords", values["style"], path)
        job.output(values["output"]).write(link_lines(moved))
