"""Writing what a job gives: links, lexical tables, translation tables and encoded corpora."""

import os
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from math import inf
from typing import Any, cast

from fastalign1._base.atomic_output import format_of_output, format_suffix
from fastalign1._base.direction import BOTH_DIRECTIONS, Direction
from fastalign1._base.errors import OptionError
from fastalign1._base.options import Columns, Directions, LinkFormat, Options, PathLike
from fastalign1._base.tool_options import AlignOptions, LinkOutputOptions, TableOptions
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.source import ReadRequest
from fastalign1._formats.corpora.opening import AnyCorpus
from fastalign1._formats.links.writers import (
    NEED_PAIR_SCORES,
    NEED_TEXT,
    likelihood_direction,
    link_format,
    rendered,
    write_rendered,
)
from fastalign1._formats.tables.tabular import TABULAR_FORMATS
from fastalign1._formats.tables.translation_table import write_lexical, write_model_table
from fastalign1._links.link_counts import LinkCounter, LinkCounts, count_links
from fastalign1._links.links import AlignedBatch, LinkLists, Links
from fastalign1._models.interface import Model
from fastalign1._pipeline.job import Job
from fastalign1._pipeline.linking import LinkedCorpus
from fastalign1._pipeline.outputs import Outputs
from fastalign1._pipeline.shards import threads_for_text

_TABLE_SUFFIXES = {"marian": ("s2t", "t2s"), "moses": ("f2e", "e2f")}
"""For each option that asks for lexical tables, the suffixes of the forward and the reverse one."""


def _converted(format: str, counting: bool, batch: AlignedBatch) -> tuple[Any, LinkCounts | None]:
    return rendered(batch, format), count_links(batch) if counting else None


class LinkOutput:
    """Makes the `job` that a format of links needs, and writes its links and any lexical tables."""

    def __init__(self, options: LinkOutputOptions, reverse: bool = False) -> None:
        """With `reverse`, a format that shows a likelihood shows that of the reverse direction."""
        self._path, self.format = options.output, link_format(options.format, options.output)
        self._tables = [
            (f"{os.fspath(prefix)}.{suffixes[direction]}", direction)
            for name, suffixes in _TABLE_SUFFIXES.items()
            if (prefix := getattr(options, name))
            for direction in BOTH_DIRECTIONS
        ]
        self.paths = [self._path, *(path for path, _ in self._tables)]
        if options.pieces is not None and self.format == "offsets":
            raise OptionError(
                "offsets count characters of the text, so they do not go with --pieces"
            )
        has_probabilities = getattr(options.links, "link_probabilities", None) is not None
        if options.links is not None and (
            self.format == "logprob" or (self.format == "probabilities" and not has_probabilities)
        ):
            raise OptionError(f"the format {self.format} needs a model: use align --load")
        options = replace(
            options,
            whitespace_positions=options.whitespace_positions and options.pieces is None,
            probabilities=self.format == "probabilities",
            pair_scores=self.format in NEED_PAIR_SCORES,
            shows="positions" if self.format in ("pharaoh", "probabilities") else "words",
            likelihood_of=likelihood_direction(self.format, reverse),
            only_likelihoods=self.format == "logprob" and not self._tables,
        )
        self.job = Job(options, ReadRequest(keep_text=self.format in NEED_TEXT))

    def write(self, files: Outputs, linked: LinkedCorpus) -> None:
        """Write the links as they come, and then the tables."""
        counter, convert = LinkCounter(), partial(_converted, self.format, bool(self._tables))

        def chunks() -> Iterator[Any]:
            for chunk, link_counts in linked.batches(convert):
                yield chunk
                files.flush()
                if link_counts:
                    counter.add(link_counts)

        write_rendered(files[self._path], self.format, chunks())
        if self._tables:
            total = counter.total()
            for path, direction in self._tables:
                write_lexical(files[path], total, direction)


def write_job_links(options: LinkOutputOptions) -> None:
    """Run a job, and write its links."""
    output = LinkOutput(options)
    with Outputs(options, *output.paths) as files, output.job as job:
        output.write(files, job.linked())


def output_of_align(options: AlignOptions) -> LinkOutput:
    """Return the output for `align`, whose job trains only one direction if no other is used."""
    symmetrize = options.symmetrize or ("reverse" if options.reverse else None)
    is_reverse = options.reverse and symmetrize == "reverse"
    likelihood_of = likelihood_direction(link_format(options.format, options.output), is_reverse)
    others = likelihood_of, options.table_direction if options.table else None
    needed = {symmetrize, *(direction.label for direction in others if direction is not None)}
    if needed in ({"forward"}, {"reverse"}) and not options.save:
        options = replace(options, direction=cast(Directions, symmetrize))
    return LinkOutput(replace(options, symmetrize=symmetrize), is_reverse)


def model_for_table(options: TableOptions) -> Model:
    """Load a model, or train the one direction whose table is wanted."""
    direction, is_textbook = options.table_direction.label, options.model == "ibm1"
    changed = replace(options, direction=direction, keep_empty=is_textbook, is_literal=True)
    if options.checkpoint is None:  # A checkpoint may later serve another threshold.
        changed = replace(changed, least_probability=options.threshold or 0.0)
    with Job(changed) as job:
        return job.aligner(keep_corpus=False).trained_model


def write_job_table(options: TableOptions) -> None:
    """Write the entries of that model's table which the options select."""
    path = options.output
    format_of_output(path, TABULAR_FORMATS)
    with Outputs(options, path) as files:
        model = model_for_table(options)
        write_model_table(files[path], path, model, options, threads_for_text(options))


def write_encoded(options: Options) -> None:
    """Store a job's corpus as token ids, in Parquet or Arrow as the output's suffix says."""
    from fastalign1._formats.corpora import columnar

    path, suffix = options.output, format_suffix(options.output)
    if suffix not in (".parquet", ".arrow"):
        raise OptionError(f"the name of an encoded corpus must end in .parquet or .arrow: {path}")
    # A corpus that is in memory already is cut into groups by the writer alone.
    part_bytes = inf if isinstance(options.corpus, Corpus) else columnar.PART_BYTES
    job = Job(replace(options, is_literal=True), ReadRequest(keep_text=True, part_bytes=part_bytes))
    with Outputs(options, path) as files:
        columnar.write_corpus(job.source.parts(job.request), files[path], suffix == ".parquet")


def save_corpus(corpus: AnyCorpus, path: PathLike, *, columns: Columns | None = None) -> None:
    """Store a corpus as token ids, which `read_corpus` and every command open faster than text.

    Args:
        corpus: Any corpus. One from `open_corpus` passes through without being held in memory.
        path: A name that ends in .parquet (smaller) or .arrow (faster).
        columns: The source's and the target's column, if `corpus` is a table.

    Example:
        >>> save_corpus(open_corpus("small.en", "small.fr"), "corpus.parquet")
    """
    write_encoded(Options.of(locals() | {"output": path}))


def write_links(
    links: LinkLists,
    path: PathLike,
    *,
    format: LinkFormat | None = None,
    corpus: AnyCorpus | None = None,
    columns: Columns | None = None,
) -> None:
    """Write links that are in memory. `Aligner.align_to_file` writes them as they are made.

    Args:
        links: Each pair's (source, target) positions.
        path: The file to write. The suffixes .gz, .bz2, .xz and .zst compress it.
        format: How to write the links. The default is 'jsonl' or 'parquet' if the suffix says so,
            and otherwise 'pharaoh', which is a line of `i-j` for each pair.
        corpus: The sentence pairs, which all formats but 'pharaoh' and 'probabilities' need.
        columns: The source's and the target's column, if `corpus` is a table.

    Example:
        >>> write_links([[(0, 0), (1, 1)]], "words.txt", format="words", corpus=[("a b", "x y")])
        >>> Path("words.txt").read_text().split()
        ['a<sep>x', 'b<sep>y']
    """
    links = Links.from_lists(links)
    options = LinkOutputOptions.of(locals() | {"output": path})
    if corpus is not None:
        write_job_links(options)
        return
    output = LinkOutput(options)
    if output.format not in ("pharaoh", "probabilities"):
        raise OptionError(f"the format {output.format} needs the corpus")
    with Outputs(options, path) as files:
        files[path].write(rendered(AlignedBatch(Corpus.from_pairs([]), links), output.format))


def write_lexical_table(
    corpus: AnyCorpus,
    links: LinkLists,
    path: PathLike,
    *,
    reverse: bool = False,
    columns: Columns | None = None,
) -> None:
    """Write p(target | source) as counted from links: Marian's lex.s2t, which is Moses' lex.f2e.

    Args:
        corpus: The sentence pairs.
        links: Each pair's (source, target) positions.
        path: The file to write.
        reverse: Whether to write p(source | target) instead, which is lex.t2s and lex.e2f.
        columns: The source's and the target's column, if `corpus` is a table.

    Example:
        >>> write_lexical_table([("house", "maison")], [[(0, 0)]], "lex.s2t")
        >>> Path("lex.s2t").read_text().split()
        ['maison', 'house', '1.0000000']
    """
    options = Options.of(locals())
    format_of_output(path)
    with Outputs(options, path) as files, Job(options) as job:
        counter = LinkCounter()
        for link_counts in job.linked().batches(count_links):
            counter.add(link_counts)
        write_lexical(files[path], counter.total(), Direction.from_flag(reverse))
