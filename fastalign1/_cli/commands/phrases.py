"""`fastalign1 phrases`."""

from itertools import groupby
from operator import itemgetter

import click

from fastalign1._cli.options import AS_ALIGN, CORPUS, LINKS, LOAD, OUTPUT, Option, Values, define


@define(
    "corpus.en corpus.fr --links links.txt -o phrase-table.gz",
    *(CORPUS, LOAD, LINKS, OUTPUT),
    Option("--max-phrase N", "Words on each side (default 7).", click.IntRange(1, 50), default=7),
    Option(
        "--min-links N", "Keep pairs linked this often (default 1).", click.IntRange(1), default=1
    ),
    *AS_ALIGN,
)
def command(values: Values) -> None:
    """Write the phrase pairs that are consistent with the links, as a Moses phrase table.

    It also takes the options of align.
    """
    from fastalign1._cli.job import Job
    from fastalign1._corpus.corpus import Corpus
    from fastalign1._links.links import Links
    from fastalign1._tools.phrases import write_phrase_table

    with Job(values, [values["output"]]) as job:
        runs = list(job.aligned(job.model_unless_links(), job.link_options(), itemgetter(0, 1)))
        # Runs that share a vocabulary join cheaply, so they go first.
        groups = groupby((part for part, _ in runs), lambda part: part.source.vocabulary)
        corpus = Corpus.concatenate(
            [Corpus.concatenate([*parts]) for _, parts in groups], job.threads
        )
        links = Links.concatenate([own for _, own in runs])
        limits = values["max_phrase"], values["min_links"]
        write_phrase_table(job.output(values["output"]), corpus, links, *limits, job.threads)
