"""Writing links, and the lexical tables that are counted from them."""

from functools import partial
from typing import Any

from fastalign1._base.direction import BOTH_DIRECTIONS
from fastalign1._base.errors import OptionError
from fastalign1._base.threads import thread_count
from fastalign1._cli import calls
from fastalign1._cli.files import Files
from fastalign1._cli.options import Values
from fastalign1._formats.links.writers import (
    NEED_PROBABILITIES,
    NEED_TEXT,
    link_format,
    link_writer,
    rendered,
)
from fastalign1._formats.tables.lexical_table import write_lexical
from fastalign1._links.link_counts import LinkCounter, LinkCounts, count_links
from fastalign1._links.links import AlignedBatch
from fastalign1._pipeline.aligning import LinkedCorpus
from fastalign1._pipeline.piece_links import PieceLinks

_TABLE_SUFFIXES = {"marian": ("s2t", "t2s"), "moses": ("f2e", "e2f")}
"""For each flag that asks for lexical tables, the suffixes of the forward and the reverse one."""


def _converted(format: str, counting: bool, batch: AlignedBatch) -> tuple[Any, LinkCounts | None]:
    return rendered(batch, format), count_links(batch) if counting else None


class LinkOutput:
    """What the options of `options.LINK_OUTPUT` ask for."""

    def __init__(self, values: Values) -> None:
        self._values = values
        self._links_path = values["output"]
        self._tables = [
            (f"{values[flag]}.{suffixes[direction]}", direction)
            for flag, suffixes in _TABLE_SUFFIXES.items()
            if values[flag]
            for direction in BOTH_DIRECTIONS
        ]
        self.format = link_format(values["format"], self._links_path)
        if values["pieces"] and self.format == "offsets":
            cause = "offsets count characters of the text, so they do not go with --pieces"
            raise OptionError(cause)
        self.paths = [self._links_path, *(path for path, _ in self._tables)]
        self.needs_links = self.format != "logprob" or bool(self._tables)
        self.needs_probabilities = self.format in NEED_PROBABILITIES
        self.needs_text = self.format in NEED_TEXT or bool(
            values["whitespace_positions"] or values["pieces"]
        )

    def write(self, files: Files, linked: LinkedCorpus) -> None:
        """Write the links as they come, and then the tables."""
        values, counter = self._values, LinkCounter()
        if values["pieces"]:
            pieces = calls.piece_source(values, values["pieces"])
            linked = PieceLinks(
                linked, pieces, thread_count(values["threads"]), bool(values["strict"])
            )
        convert = partial(_converted, self.format, bool(self._tables))
        with link_writer(files[self._links_path], self.format) as write:
            for chunk, link_counts in linked.batches(convert):
                write(chunk)
                files.flush()
                if link_counts:
                    counter.add(link_counts)
        if self._tables:
            total = counter.total()
            for path, direction in self._tables:
                write_lexical(files[path], total, direction)
