"""`fastalign1 dictionary`."""

import click

from fastalign1._base.options import FileOptions, options_from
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
from fastalign1._formats.tables.tabular import GLOSSARY_FORMATS


@define(
    "memory.tmx --tokenize --max-words 3 -o glossary.xlsx",
    CORPUS,
    LOAD,
    LINKS,
    OUTPUT,
    Option(
        "--format NAME",
        f"{', '.join(GLOSSARY_FORMATS)} (default: by suffix, or tsv).",
        GLOSSARY_FORMATS,
    ),
    Option(
        "--max-words N",
        "Find terms of up to N words on a side too, and list them first.",
        click.IntRange(1),
        default=1,
    ),
    Option(
        "--min-links N", "Keep pairs linked this often (default 2).", click.IntRange(1), default=2
    ),
    fraction_option(
        "--threshold P", "Keep pairs this probable both ways (default 0.1).", default=0.1
    ),
    Option("--all-tokens", "Keep numbers and punctuation too."),
    Option("--languages A,B", "The codes for TBX, such as en,zh-CN (default: the corpus's).", str),
    *AS_ALIGN,
)
def command(values: Values) -> None:
    """Write the words and terms that translate each other, with counts and examples.

    It also takes the options of align.
    """
    from fastalign1._base.threads import thread_count
    from fastalign1._cli import calls
    from fastalign1._cli.files import Files
    from fastalign1._formats.corpora.languages import corpus_languages
    from fastalign1._tools.dictionary import check_languages, write_dictionary
    from fastalign1._tools.glossary.entries import EntryChoice, dictionary_entries

    path = values["output"]
    format_name = agreed_format(path, values["format"], GLOSSARY_FORMATS) or "tsv"
    choice = EntryChoice(
        values["max_words"],
        values["min_links"],
        values["threshold"],
        bool(values["all_tokens"]),
        values["lowercase"],
    )
    languages = None if values["languages"] is None else values["languages"].split(",")
    check_languages(languages, format_name)
    file_options = options_from(FileOptions, values | {"format": values["input_format"]})
    with Files.of_command(values, path) as files:
        with calls.linked_corpus(values, keep_text=True) as linked:
            threads = thread_count(values["threads"])
            entries = dictionary_entries(linked, choice, threads, values["temp_dir"])
        if format_name == "tbx" and languages is None:
            languages = corpus_languages(values["corpus"], file_options)
        write_dictionary(files[path], entries, format_name, languages)
