"""`fastalign1 dictionary`."""

import click

from fastalign1._base.suffixes import agreed_format
from fastalign1._cli.options import (
    AS_ALIGN,
    CORPUS,
    LINKS,
    LOAD,
    OUTPUT,
    Option,
    Values,
    define,
    fraction_option,
)
from fastalign1._formats.tables.tabular import TABULAR_FORMATS


@define(
    "memory.tmx --tokenize -o words.csv",
    CORPUS,
    LOAD,
    LINKS,
    OUTPUT,
    Option(
        "--format NAME",
        f"{', '.join(TABULAR_FORMATS)} (default: by suffix, or tsv).",
        TABULAR_FORMATS,
    ),
    Option(
        "--min-links N", "Keep pairs linked this often (default 2).", click.IntRange(1), default=2
    ),
    fraction_option(
        "--threshold P", "Keep pairs this probable both ways (default 0.1).", default=0.1
    ),
    Option("--all-tokens", "Keep numbers and punctuation too."),
    *AS_ALIGN,
)
def command(values: Values) -> None:
    """Write the word pairs that both directions agree on, with counts and probabilities.

    It also takes the options of align.
    """
    from fastalign1._cli import calls
    from fastalign1._cli.files import Files
    from fastalign1._tools.dictionary import dictionary_entries, write_dictionary

    if not values["symmetrize"] and values["link_threshold"] is None:
        values["symmetrize"] = "intersect"
    path = values["output"]
    format_name = agreed_format(path, values["format"], TABULAR_FORMATS) or "tsv"
    with Files.of_command(values, path) as files, calls.linked_corpus(values) as linked:
        entries = dictionary_entries(
            linked,
            values["min_links"],
            values["threshold"],
            bool(values["all_tokens"]),
            values["lowercase"],
        )
        write_dictionary(files[path], entries, format_name)
