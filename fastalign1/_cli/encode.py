"""`fastalign1 encode`."""

from .options import CORPUS, FILE, QUIET, READING, THREADS, Option, Values, define


@define(
    "corpus.en.gz corpus.fr.gz -o corpus.parquet",
    *(CORPUS, Option("-o --output FILE", "FILE.parquet or FILE.arrow.", FILE, required=True)),
    *(THREADS, QUIET, *READING),
)
def command(values: Values) -> None:
    """Store a CORPUS as token ids and vocabularies. Every command takes the result."""
    from .._formats.corpus import stores_parquet
    from .._formats.corpus_file import GROUP_BYTES, write_corpus
    from .job import Job

    path, parquet = values["output"], stores_parquet(values["output"])
    with Job(values, [path], model="ibm1") as job:
        write_corpus(job.parts(0.8 * GROUP_BYTES), job.output(path), parquet)
