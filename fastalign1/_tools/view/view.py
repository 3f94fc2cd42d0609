"""Some pairs and their links, to look at in a browser, a notebook or a terminal."""

import html
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fastalign1._base.atomic_output import (
    agreed_format,
    check_distinct,
    format_of_output,
    open_output,
)
from fastalign1._base.errors import InputError, OptionError
from fastalign1._base.options import Columns, Options, PathLike
from fastalign1._base.tool_options import ViewOptions
from fastalign1._formats.corpora.opening import AnyCorpus
from fastalign1._formats.links.gold import as_gold
from fastalign1._links.evaluate import Gold
from fastalign1._links.links import AlignedBatch, LinkLists, Links
from fastalign1._links.range_checks import check_links_fit
from fastalign1._pipeline.job import Job
from fastalign1._pipeline.outputs import Outputs, paths_of
from fastalign1._tools.view.editor.page import editor_page
from fastalign1._tools.view.grid import grid, shade
from fastalign1._tools.view.records import PairRecord, pair_records, warn_of_lost_work
from fastalign1._tools.view.selection import DEFAULT_PAIRS, chosen_records
from fastalign1._tools.view.web_page import web_page

_GOLD_KEY = "OK right, XX wrong, () missed\n"


def _text(record: PairRecord) -> str:
    cells = {(i, j): shade(p) for i, j, p in record["links"]}
    if "sure" in record:
        verdicts = {link: "OK" if link in record["possible"] else "XX" for link in cells}
        cells = dict.fromkeys(record["sure"], "()") | verdicts
    title = f"line {record['line']}" + (f", score {record['score']}" if "score" in record else "")
    return f"{title}\n{grid(record['source'], record['target'], cells)}"


@dataclass(frozen=True, repr=False)
class View:
    """Prints as grids of text, shows itself in a notebook, and saves as one web page."""

    _records: list[PairRecord]
    _inputs: tuple[str, ...] = ()
    _is_editor: bool = False

    def __repr__(self) -> str:
        key = [_GOLD_KEY] if any("sure" in record for record in self._records) else []
        return "\n".join([*key, *map(_text, self._records)])

    def html(self) -> str:
        """Return the page. It loads nothing, and runs no script but its own."""
        if self._is_editor:
            return editor_page(self._records)
        return web_page("page.html", ["page.css"], ["elements.js", "page.js"], self._records)

    def save(self, path: PathLike) -> None:
        """Write the page."""
        format_of_output(path, ("html",))
        check_distinct([path], self._inputs)
        with open_output(path) as file:
            file.write(self.html().encode())

    def _repr_html_(self) -> str:
        allowed = "allow-scripts allow-downloads" if self._is_editor else "allow-scripts"
        frame = f'title="Word links" sandbox="{allowed}" style="width:100%;height:560px;border:0"'
        page = html.escape(self.html())
        return f'<iframe {frame} srcdoc="{page}"></iframe>'


def view(
    corpus: AnyCorpus,
    links: LinkLists,
    *,
    gold: Gold | None = None,
    scores: Sequence[float] | None = None,
    rows: Iterable[int] | None = None,
    columns: Columns | None = None,
    edit: bool = False,
) -> View:
    """Draw pairs with their links. Print the result, show it in a notebook, or `.save(path)` it.

    Args:
        corpus: The sentence pairs.
        links: Each pair's (source, target) positions.
        gold: Gold links, by which each link is marked as right, wrong or missed. With `edit`,
            the links to start from.
        scores: A number to show for each pair, such as those of `Aligner.score`.
        rows: The numbers of the pairs to show, from 0. The default is the first 1,000.
        columns: The source's and the target's column, if `corpus` is a table.
        edit: Whether the page is an editor, in which a person corrects the links and downloads
            the checked pairs. `read_gold` and `Aligner.fit` take that file.

    Example:
        >>> pairs = [("the house", "la maison")]
        >>> view(pairs, aligner.align(pairs)).save("links.html")
        >>> view(pairs, aligner.align(pairs), edit=True).save("editor.html")
    """
    job = Job(Options.of(locals()))
    links, pairs = job.options.links, job.source.read()
    assert isinstance(links, Links)
    check_links_fit(links, pairs.source.lengths, pairs.target.lengths, None)
    all_rows = range(len(pairs))
    shown = all_rows[:DEFAULT_PAIRS] if rows is None else [all_rows[row] for row in rows]
    # Scores that were given have just one part each.
    score_parts = None if scores is None else np.asarray(scores, float).reshape(-1, 1)
    batch = AlignedBatch(pairs, links, None, score_parts)
    records = pair_records(batch, np.array(shown, np.int64), 0, gold)
    if edit:
        warn_of_lost_work(records, gold, pairs.origin.files)
    return View(records, pairs.origin.files, edit)


def write_view(options: ViewOptions) -> None:
    """Run a job, and write the pairs that the options choose as a page or as grids of text."""
    path = os.fspath(options.output)
    usual_format = "text" if path == "-" or path.endswith(".txt") else "html"
    format_name = agreed_format(path, options.format, ("html",)) or usual_format
    if options.edit and format_name == "text":
        raise OptionError("--edit makes a web page and not text, so give -o PAGE.html")
    with Outputs(options, path) as files:
        gold = None if options.gold is None else as_gold(options.gold, options)
        with Job(replace(options, probabilities=True)) as job:
            records = chosen_records(job.linked(), options, gold)
        corpus_paths = paths_of(options.corpus)
        if not records:
            raise InputError("has no pair that --lines and --word choose", corpus_paths[0])
        if options.edit:
            warn_of_lost_work(records, gold, corpus_paths)
        page = View(records, _is_editor=options.edit)
        files[path].write((repr(page) if format_name == "text" else page.html()).encode())
