"""`fastalign1 phrases`."""

import click

from fastalign1._base.options import RunOptions, options_from
from fastalign1._base.suffixes import format_of_output
from fastalign1._cli.options import AS_ALIGN, CORPUS, LINKS, LOAD, OUTPUT, Option, Values, define


@define(
    "corpus.en corpus.fr --links links.txt -o phrase-table.gz",
    CORPUS,
    LOAD,
    LINKS,
    OUTPUT,
    Option("--max-phrase N", "Words on each side (default 7).", click.IntRange(1, 50), default=7),
    Option(
        "--min-links N", "Keep pairs linked this often (default 1).", click.IntRange(1), default=1
    ),
    *AS_ALIGN,
)
def command(values: Values) -> None:
    """Write the phrase pairs that are consistent with the links, as a Moses phrase table.

    It keeps to --memory by using --temp-dir, and also takes the other options of align.
    """
    from fastalign1._cli import calls
    from fastalign1._cli.files import Files
    from fastalign1._tools.phrase_table.lines import PhraseTable

    path = values["output"]
    format_of_output(path)
    with Files.of_command(values, path) as files:
        run = options_from(RunOptions, values)
        table = PhraseTable(values["max_phrase"], values["min_links"], run)
        with calls.linked_corpus(values) as linked:
            table.read(linked)
        del linked  # The memory of its model is needed for the phrases.
        for chunk in table.lines():
            files[path].write(chunk.data)
