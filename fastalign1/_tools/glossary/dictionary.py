"""A bilingual dictionary or glossary from links: its entries, and the public function."""

import html
from collections.abc import Sequence
from typing import Any, BinaryIO, NamedTuple, get_args

import numpy as np

from fastalign1._base.atomic_output import agreed_format
from fastalign1._base.log import log
from fastalign1._base.options import Columns, PathLike
from fastalign1._base.tool_options import GlossaryFormat, GlossaryOptions
from fastalign1._corpus.atoms import is_clitic
from fastalign1._corpus.source import ReadRequest
from fastalign1._formats.corpora.columns import check_languages
from fastalign1._formats.corpora.opening import AnyCorpus
from fastalign1._formats.tables.tabular import write_batches, write_records
from fastalign1._formats.tables.tbx import UNKNOWN_LANGUAGES, Concept, write_tbx
from fastalign1._links.links import LinkLists
from fastalign1._pipeline.aligner import Aligner
from fastalign1._pipeline.job import Job, model_or_links
from fastalign1._pipeline.outputs import Outputs
from fastalign1._tools.glossary.stored_corpus import StoredCorpus
from fastalign1._tools.glossary.terms import ranked_terms
from fastalign1._tools.glossary.units import Candidate, word_pairs
from fastalign1._tools.glossary.word_kinds import LETTER

_MOST_EXAMPLE_CHARACTERS = 2000
"""A longer example is cut, so that one odd line cannot pass the limit of a spreadsheet's cell."""


class DictionaryEntry(NamedTuple):
    """A pair, how often it was linked, its share of each side's links, and a use of it."""

    source: str
    target: str
    link_count: int
    p_target_given_source: float
    p_source_given_target: float
    example_source: str
    example_target: str


def _is_of_words(pair: Candidate) -> bool:
    """Tell whether both sides have a letter, and are more than l' or the copied letter of -s."""
    is_copied_letter = pair.source == pair.target and len(pair.source.encode()) == 1
    are_words = all(
        LETTER.search(html.unescape(text)) and not is_clitic(text)
        for text in (pair.source, pair.target)
    )
    return are_words and not is_copied_letter


def _shortened(sentence: str) -> str:
    sentence = sentence.strip()
    is_short = len(sentence) <= _MOST_EXAMPLE_CHARACTERS
    return sentence if is_short else sentence[:_MOST_EXAMPLE_CHARACTERS] + "…"


def _stored_corpus(options: GlossaryOptions) -> StoredCorpus:
    """Align the corpus, and let go of the model. The counts will need the room that it took."""
    with Job(options, ReadRequest(keep_text=True)) as job:
        linked = job.linked()
        fold_case = linked.folds_case if options.lowercase is None else options.lowercase
        return StoredCorpus(linked, fold_case, options)


def dictionary_entries(corpus: StoredCorpus, options: GlossaryOptions) -> list[DictionaryEntry]:
    """Return any terms by rank, and then the words by source and count."""
    pairs = [
        pair
        for pair in word_pairs(corpus, options.min_links, options.threshold)
        if options.all_tokens or _is_of_words(pair)
    ]
    if options.max_words > 1:
        terms = ranked_terms(corpus, options.max_words, options.min_links, options.threshold)
        listed = {term[:2] for term in terms}
        pairs = terms + [pair for pair in pairs if pair[:2] not in listed]
    if not pairs:
        message = "no entry reaches both --min-links %d and --threshold %g"
        log.warning(message, options.min_links, options.threshold)
    examples = corpus.written_pairs(np.array([pair.example_row for pair in pairs], np.int64))
    return [
        DictionaryEntry(*pair[:5], *map(_shortened, examples[pair.example_row])) for pair in pairs
    ]


_COLUMNS = (
    "source",
    "target",
    "count",
    "p_target_given_source",
    "p_source_given_target",
    "example_source",
    "example_target",
)


def _as_arrow(entries: list[DictionaryEntry]) -> Any:
    import pyarrow as pa

    from fastalign1._formats.storage.arrow import marked

    types = (
        pa.string(),
        pa.string(),
        pa.int64(),
        pa.float64(),
        pa.float64(),
        pa.string(),
        pa.string(),
    )
    schema = pa.schema(zip(_COLUMNS, types, strict=True), marked("dictionary", 1))
    rows = [dict(zip(_COLUMNS, entry, strict=True)) for entry in entries]
    return pa.Table.from_pylist(rows, schema)


def _as_concept(entry: DictionaryEntry) -> Concept:
    examples = entry.example_source, entry.example_target
    return Concept((entry.source, entry.target), examples, f"Count: {entry.link_count}")


def _write_entries(
    file: BinaryIO, entries: list[DictionaryEntry], format: str, languages: Sequence[str] | None
) -> None:
    """Write the entries in one of the glossary's formats. Only TBX needs the `languages`."""
    if format == "tbx":
        if languages is None:
            log.warning("the languages are unknown, so the TBX says qaa and qab: see --languages")
        codes = [code.replace("_", "-") for code in languages or UNKNOWN_LANGUAGES]
        write_tbx(file, codes, map(_as_concept, entries))
    elif format in ("parquet", "arrow"):
        table = _as_arrow(entries)
        write_batches(file, format, table.schema, table.to_batches())
    else:
        write_records(
            file, format, _COLUMNS, (dict(zip(_COLUMNS, entry, strict=True)) for entry in entries)
        )


def make_glossary(options: GlossaryOptions, path: PathLike | None) -> list[DictionaryEntry]:
    """Run a job and return its entries. They are also written to `path`, if there is one."""
    format_name = agreed_format(path or "-", options.format, get_args(GlossaryFormat)) or "tsv"
    check_languages(options.languages, format_name, "tbx")
    with Outputs(options, path) as files:
        corpus = _stored_corpus(options)
        entries = dictionary_entries(corpus, options)
        if path is not None:
            _write_entries(files[path], entries, format_name, options.languages or corpus.languages)
    return entries


def dictionary(
    corpus: AnyCorpus,
    links: LinkLists | Aligner,
    *,
    columns: Columns | None = None,
    max_words: int = 1,
    min_links: int = 2,
    threshold: float = 0.1,
    all_tokens: bool = False,
    lowercase: bool | None = None,
    output: PathLike | None = None,
    languages: tuple[str, str] | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Any:
    """Return the words and terms that are linked often, and are probable in both directions.

    The result is a pyarrow Table with the columns source, target, count, p_target_given_source,
    p_source_given_target, example_source and example_target. Tokens that translate one word
    together are joined, and placeholders such as %s are left out. Any terms of several words come
    first, the best at the top. The words follow, sorted by source word and then by count.

    Args:
        corpus: The sentence pairs.
        links: Each pair's links, or an aligner. With an aligner, the corpus is not held in memory.
        columns: The source's and the target's column, if `corpus` is a table.
        max_words: Above 1, terms of up to so many words on a side are found too. Tokens that
            translate one word together count as one.
        min_links: How often the two sides of an entry must be linked.
        threshold: The least probability that each side of an entry must have, given the other.
        all_tokens: Whether to keep tokens without a letter, such as numbers and punctuation.
        lowercase: Whether to fold case. By default that is done if `links` is an aligner that does.
        output: A file to write the entries to as well. Its suffix chooses among tsv, csv, jsonl,
            parquet, arrow, xlsx and tbx.
        languages: The codes of the source and the target in a TBX file, such as ("en", "zh-CN").
            By default they are taken from the corpus, if that names them.
        threads: The number of threads. The default is one for each core.
        progress: Whether to show a progress bar while an aligner works.

    Example:
        >>> pairs = [("the house", "la maison"), ("a house", "une maison")]
        >>> entries = dictionary(pairs, aligner.align(pairs))
        >>> entries.select(["source", "target", "count"]).to_pylist()
        [{'source': 'house', 'target': 'maison', 'count': 2}]
    """
    return _as_arrow(make_glossary(GlossaryOptions.of(locals() | model_or_links(links)), output))
