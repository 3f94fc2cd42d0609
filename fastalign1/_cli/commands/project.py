"""`fastalign1 project`."""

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
)


@define(
    "corpus.en corpus.fr --tags corpus.en.bio -o corpus.fr.bio",
    CORPUS,
    Option("--tags FILE", "A line of BIO tags for each pair, one for each source word.", FILE),
    Option(
        "--spans FILE", 'A JSON list for each pair: [[start, stop, "label"], ...], in words.', FILE
    ),
    LOAD,
    LINKS,
    OUTPUT,
    *AS_ALIGN,
)
def command(values: Values) -> None:
    """Carry labels from source words to target words. It also takes the options of align.

    Words are what whitespace parts. With an explicit --tokenize, spans count its tokens instead.
    """
    if bool(values["tags"]) == bool(values["spans"]):
        raise OptionError("give one of --tags and --spans")
    from fastalign1._cli import calls
    from fastalign1._cli.files import Files
    from fastalign1._formats.text_lines import open_strings
    from fastalign1._tools.projection_lines import projected_spans, projected_tags

    path, labels_path = values["output"], values["tags"] or values["spans"]
    format_of_output(path, ("tsv",) if values["tags"] else ("jsonl",))
    with (
        Files.of_command(values, path) as files,
        open_strings(labels_path, values["encoding"]) as labels,
        calls.linked_corpus(values, keep_text=True) as linked,
    ):
        if values["tags"]:
            files.write_chunks(path, projected_tags(linked, labels, labels_path))
        else:
            count_tokens = bool(values["tokenize"] or values["strip_punctuation"])
            files.write_chunks(path, projected_spans(linked, labels, labels_path, count_tokens))
