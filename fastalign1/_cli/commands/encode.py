"""`fastalign1 encode`."""

from fastalign1._cli.options import CORPUS, FILE, QUIET, READING, THREADS, Option, Values, define


@define(
    "corpus.en.gz corpus.fr.gz -o corpus.parquet",
    *(CORPUS, Option("-o --output FILE", "FILE.parquet or FILE.arrow.", FILE, required=True)),
    *(THREADS, QUIET, *READING),
)
def command(values: Values) -> None:
    """Store a CORPUS as token ids and vocabularies. Every command takes the result."""
    from fastalign1._cli.job import Job
    from fastalign1._formats.corpora.columnar import GROUP_BYTES, write_corpus
    from fastalign1._formats.corpora.reader import stores_parquet

    path, parquet = values["output"], stores_parquet(values["output"])
    with Job(values, [path], model="ibm1") as job:
        write_corpus(job.parts(0.8 * GROUP_BYTES), job.output(path), parquet)
