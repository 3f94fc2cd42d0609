"""A bilingual dictionary from counted links."""

import re
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from fastalign1._base.checks import check_count, check_range
from fastalign1._base.options import Columns, RunOptions
from fastalign1._corpus.lexicon import case_folded
from fastalign1._formats.corpora.opening import AnyCorpus
from fastalign1._formats.tables.tabular import write_batches, write_records
from fastalign1._links.link_counts import NO_LINK, LinkCounts, count_links, total_counts
from fastalign1._links.links import LinkLists
from fastalign1._pipeline.aligner import Aligner
from fastalign1._pipeline.aligning import LinkedCorpus
from fastalign1._pipeline.user_links import with_user_links

_COLUMNS = ("source", "target", "count", "p_target_given_source", "p_source_given_target")
_LETTER = re.compile(r"[^\W\d_]")


class DictionaryEntry(NamedTuple):
    """A word pair, how often it was linked, and its share of each word's links."""

    source: str
    target: str
    link_count: int
    p_target_given_source: float
    p_source_given_target: float


def _lowercased(link_counts: LinkCounts) -> LinkCounts:
    source, target = map(case_folded, link_counts.words)
    return total_counts([link_counts._replace(words=(source, target))])


def dictionary_entries(
    linked: LinkedCorpus, min_links: int, threshold: float, all_tokens: bool, lowercase: bool | None
) -> list[DictionaryEntry]:
    """Return the word pairs by source word and count. `dictionary` explains the arguments."""
    link_counts = total_counts(linked.batches(count_links))
    if linked.folds_case if lowercase is None else lowercase:
        link_counts = _lowercased(link_counts)
    is_link = (link_counts.source != NO_LINK) & (link_counts.target != NO_LINK)
    source, target = link_counts.source[is_link], link_counts.target[is_link]
    counts = link_counts.counts[is_link]
    forward = counts / np.bincount(source, counts)[source]
    reverse = counts / np.bincount(target, counts)[target]
    kept = np.flatnonzero((counts >= min_links) & (np.minimum(forward, reverse) >= threshold))
    kept = kept[np.lexsort((target[kept], -counts[kept], source[kept]))]
    source_words, target_words = link_counts.words
    entries = map(
        DictionaryEntry,
        source_words.take(source[kept].astype(np.int64)).strings(),
        target_words.take(target[kept].astype(np.int64)).strings(),
        counts[kept].tolist(),
        forward[kept].round(6).tolist(),
        reverse[kept].round(6).tolist(),
    )
    return [
        entry
        for entry in entries
        if all_tokens or (_LETTER.search(entry.source) and _LETTER.search(entry.target))
    ]


def _as_arrow(entries: list[DictionaryEntry]) -> Any:
    import pyarrow as pa

    from fastalign1._formats.storage.arrow import marked

    types = pa.string(), pa.string(), pa.int64(), pa.float64(), pa.float64()
    schema = pa.schema(zip(_COLUMNS, types, strict=True), marked("dictionary", 1))
    rows = [dict(zip(_COLUMNS, entry, strict=True)) for entry in entries]
    return pa.Table.from_pylist(rows, schema)


def write_dictionary(file: BinaryIO, entries: list[DictionaryEntry], format: str) -> None:
    """Write a header and the entries, in one of the `TABULAR_FORMATS`."""
    if format in ("parquet", "arrow"):
        table = _as_arrow(entries)
        write_batches(file, format, table.schema, table.to_batches())
    else:
        write_records(
            file, format, _COLUMNS, (dict(zip(_COLUMNS, entry, strict=True)) for entry in entries)
        )


def dictionary(
    corpus: AnyCorpus,
    links: LinkLists | Aligner,
    *,
    columns: Columns | None = None,
    min_links: int = 2,
    threshold: float = 0.1,
    all_tokens: bool = False,
    lowercase: bool | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Any:
    """Return the word pairs that are linked often, and are probable in both directions.

    The result is a pyarrow Table with the columns source, target, count, p_target_given_source and
    p_source_given_target, sorted by source word and then by count.

    Args:
        corpus: The sentence pairs.
        links: Each pair's links, or an aligner. An aligner gives the links that both of its
            directions agree on, as on the command line, and the corpus is not held in memory.
        columns: The source's and the target's column, if `corpus` is a table.
        min_links: How often two words must be linked.
        threshold: The least probability that each word must have, given the other.
        all_tokens: Whether to keep tokens without a letter, such as numbers and punctuation.
        lowercase: Whether to fold case. By default that is done if `links` is an aligner that does.
        threads: The number of threads. The default is one for each core.
        progress: Whether to show a progress bar while an aligner works.

    Example:
        >>> pairs = [("the house", "la maison"), ("a house", "une maison")]
        >>> entries = dictionary(pairs, aligner.align(pairs))
        >>> entries.select(["source", "target", "count"]).to_pylist()
        [{'source': 'house', 'target': 'maison', 'count': 2}]
    """
    check_count("min-links", min_links, 1)
    check_range("threshold", threshold, 0, 1)
    run = RunOptions(threads=threads, progress=progress)
    linked = with_user_links(corpus, links, columns, run, symmetrize="intersect")
    return _as_arrow(dictionary_entries(linked, min_links, threshold, all_tokens, lowercase))
