"""Writing links, and the lexical tables that are counted from them."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from fastalign1._base.options import LinkOptions
from fastalign1._cli.job import Job
from fastalign1._cli.options import Values
from fastalign1._formats.links.writers import WITH_PROBABILITIES, link_format, link_writer, rendered
from fastalign1._links.link_counts import LinkCounter, LinkCounts, tally
from fastalign1._links.links import AlignedBatch
from fastalign1._pipeline.aligner import Aligner

_TABLES = {"marian": ("s2t", "t2s"), "moses": ("f2e", "e2f")}


def _finished(
    format: str, whitespace: bool, count: bool, aligned: AlignedBatch
) -> tuple[Any, LinkCounts | None]:
    if whitespace:
        from fastalign1._links.retokenize import by_whitespace

        aligned = by_whitespace(aligned)
    return rendered(aligned, format), tally(aligned) if count else None


class LinkOutput:
    """What the options of `options.LINK_OUTPUT` ask for."""

    def __init__(self, values: Values) -> None:
        self._path, self._whitespace = values["output"], bool(values["whitespace_positions"])
        self.format = link_format(values["format"], self._path)
        self._tables = dict(self._table_paths(values))
        self.paths = [self._path, *self._tables]
        self.probabilities = self.format in WITH_PROBABILITIES
        self.needs_text = self._whitespace or self.format in ("offsets", "jsonl")

    @staticmethod
    def _table_paths(values: Values) -> Iterator[tuple[str, bool]]:
        for name, suffixes in _TABLES.items():
            if values[name]:
                yield from ((f"{values[name]}.{suffixes[back]}", back) for back in (False, True))

    def write(self, job: Job, aligner: Aligner | None, options: LinkOptions) -> None:
        """Align the job's corpus, and write everything."""
        finish, tallies = (
            partial(_finished, self.format, self._whitespace, bool(self._tables)),
            LinkCounter(),
        )
        with link_writer(job.output(self._path), self.format) as write:
            for chunk, counted in job.aligned(aligner, options, finish):
                write(chunk)
                if counted:
                    tallies.add(counted)
        if self._tables:
            from fastalign1._formats.tables.lexical_table import write_lexical

            total = tallies.total()
            for path, reverse in self._tables.items():
                write_lexical(job.output(path), total, reverse)
