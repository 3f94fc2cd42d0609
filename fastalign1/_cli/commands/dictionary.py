"""`fastalign1 dictionary`."""

import click

from fastalign1._cli.options import AS_ALIGN, CORPUS, LINKS, LOAD, OUTPUT, Option, Values, define

_FORMATS = ("tsv", "csv", "parquet")


@define(
    "memory.tmx --tokenize -o words.csv",
    *(CORPUS, LOAD, LINKS, OUTPUT),
    Option("--format NAME", "tsv, csv or parquet (default: by suffix, or tsv).", _FORMATS),
    Option(
        "--min-links N", "Keep pairs linked this often (default 2).", click.IntRange(1), default=2
    ),
    Option(
        "--threshold P", "Keep pairs this probable both ways (default 0.1).", float, default=0.1
    ),
    Option("--all-tokens", "Keep numbers and punctuation too."),
    *AS_ALIGN,
)
def command(values: Values) -> None:
    """Write the word pairs that both directions agree on, with counts and probabilities.

    It also takes the options of align.
    """
    from fastalign1._base.atomic_output import format_suffix
    from fastalign1._cli.job import Job
    from fastalign1._links.link_counts import LinkCounter, tally
    from fastalign1._tools.dictionary import entries, folded, write_dictionary

    path, tallies = values["output"], LinkCounter()
    if not values["symmetrize"] and values["link_threshold"] is None:
        values["symmetrize"] = "intersect"
    with Job(values, [path]) as job:
        aligner = job.model_unless_links()
        for found in job.aligned(aligner, job.link_options(), tally):
            tallies.add(found)
        fold = aligner.lexicon.options.lowercase if aligner else values["lowercase"]
        total = folded(tallies.total()) if fold else tallies.total()
        rows = entries(total, values["min_links"], values["threshold"], bool(values["all_tokens"]))
        suffix = format_suffix(path)[1:]
        write_dictionary(
            job.output(path), rows, values["format"] or (suffix if suffix in _FORMATS else "tsv")
        )
