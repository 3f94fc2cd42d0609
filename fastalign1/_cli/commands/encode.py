"""`fastalign1 encode`."""

from fastalign1._base.options import LengthRules, options_from
from fastalign1._cli.options import CORPUS, FILE, QUIET, READING, THREADS, Option, Values, define


@define(
    "corpus.en.gz corpus.fr.gz -o corpus.parquet",
    CORPUS,
    Option("-o --output FILE", "FILE.parquet or FILE.arrow.", FILE, required=True),
    THREADS,
    QUIET,
    *READING,
)
def command(values: Values) -> None:
    """Store a CORPUS as token ids and vocabularies. Every command takes the result."""
    from fastalign1._cli import calls
    from fastalign1._cli.files import Files
    from fastalign1._formats.corpora.columnar import PART_BYTES, write_corpus
    from fastalign1._formats.corpora.opening import stores_parquet

    path = values["output"]
    as_parquet = stores_parquet(path)
    with Files.of_command(values, path) as files:
        rules = options_from(LengthRules, values)
        parts = calls.corpus_source(values, keep_text=True).checked_parts(rules, PART_BYTES)
        write_corpus(parts, files[path], as_parquet)
