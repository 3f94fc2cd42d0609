"""The phrase table of a linked corpus, as Moses' text or as an Arrow table."""

from typing import Any

import numpy as np

from fastalign1._base.atomic_output import format_of_output
from fastalign1._base.options import Columns, PathLike
from fastalign1._base.tool_options import PhraseOptions
from fastalign1._corpus.lines import Lines
from fastalign1._formats.corpora.opening import AnyCorpus
from fastalign1._links.links import LinkLists
from fastalign1._pipeline.aligner import Aligner
from fastalign1._pipeline.job import model_or_links
from fastalign1._pipeline.outputs import Outputs
from fastalign1._tools.phrase_table.lines import PhraseTable

_SCORE_COLUMNS = (
    "p_source_given_target",
    "lexical_source_given_target",
    "p_target_given_source",
    "lexical_target_given_source",
)
_COUNT_COLUMNS = ("target_count", "source_count", "count")


def _parsed(text: bytes) -> Any:
    """Return lines of Moses' phrase table as an Arrow table."""
    import pyarrow as pa
    import pyarrow.compute as pc

    from fastalign1._formats.arrow_strings import of_lines

    def split_cells(strings: Any, separator: str, count: int) -> list[Any]:
        lists = pc.split_pattern(strings, separator)
        return [pc.list_element(lists, index) for index in range(count)]

    source, target, scores, links, counts = split_cells(of_lines(Lines.of_bytes(text)), " ||| ", 5)
    columns = {"source": source, "target": target, "links": links}
    for names, numbers, number_type in (
        (_SCORE_COLUMNS, scores, np.float64),
        (_COUNT_COLUMNS, counts, np.int64),
    ):
        for name, cells in zip(names, split_cells(numbers, " ", len(names)), strict=True):
            columns[name] = cells.cast(pa.from_numpy_dtype(number_type))
    return pa.table(columns)


def phrases(
    corpus: AnyCorpus,
    links: LinkLists | Aligner,
    *,
    columns: Columns | None = None,
    max_phrase: int = 7,
    min_links: int = 1,
    threads: int | None = None,
    progress: bool = False,
) -> Any:
    """Return the phrase pairs that are consistent with the links, as a pyarrow Table.

    Its columns are the fields of Moses' phrase table: source, target, links, p_source_given_target,
    lexical_source_given_target, p_target_given_source, lexical_target_given_source, target_count,
    source_count and count. As in Moses, | [ and ] are written `&#124;`, `&#91;` and `&#93;`.

    Args:
        corpus: The sentence pairs.
        links: Each pair's links, or an aligner to make them.
        columns: The source's and the target's column, if `corpus` is a table.
        max_phrase: The most words on each side of a phrase pair.
        min_links: How often a phrase pair must occur.
        threads: The number of threads. The default is one for each core.
        progress: Whether to show a progress bar while an aligner works.

    Example:
        >>> phrases([("the house", "la maison")], aligner)["target"].to_pylist()
        ['maison', 'la maison', 'la']
    """
    import pyarrow as pa

    chunks = PhraseTable(PhraseOptions.of(locals() | model_or_links(links))).lines()
    return pa.concat_tables([_parsed(chunk.tobytes()) for chunk in chunks] or [_parsed(b"")])


def write_phrase_table(
    corpus: AnyCorpus,
    links: LinkLists | Aligner,
    path: PathLike,
    *,
    columns: Columns | None = None,
    max_phrase: int = 7,
    min_links: int = 1,
    threads: int | None = None,
    memory: str | float | None = None,
    temp_dir: PathLike | None = None,
    progress: bool = False,
) -> None:
    """Write a Moses phrase table, as `fastalign1 phrases` does.

    Args:
        corpus, links: As for `phrases`.
        path: The file to write. The suffixes .gz, .bz2, .xz and .zst compress it.
        columns, max_phrase, min_links, threads, progress: As for `phrases`.
        memory: The memory to stay within, as bytes or as in '4G'. The default is the machine's.
        temp_dir: The folder where phrase pairs wait if the corpus does not fit in memory.

    Example:
        >>> write_phrase_table(open_corpus("small.en", "small.fr"), aligner, "phrase-table.gz")
    """
    write_phrases(PhraseOptions.of(locals() | model_or_links(links) | {"output": path}))


def write_phrases(options: PhraseOptions) -> None:
    """Run a job, and write its phrase table."""
    format_of_output(options.output)
    with Outputs(options, options.output) as files:
        for chunk in PhraseTable(options).lines():
            files[options.output].write(chunk.data)
