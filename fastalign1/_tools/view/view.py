"""Some pairs and their links, to look at in a browser, a notebook or a terminal."""

import html
import os
import shutil
import tempfile
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace

import numpy as np

from fastalign1._base.atomic_output import (
    agreed_format,
    check_distinct,
    format_of_output,
    format_suffix,
    open_output,
)
from fastalign1._base.errors import InputError, OptionError
from fastalign1._base.input_stream import can_be_read_again, open_input
from fastalign1._base.log import log, muted
from fastalign1._base.options import Columns, CorpusFiles, Options, PathLike, Shown
from fastalign1._base.tool_options import ViewOptions
from fastalign1._corpus.corpus import Corpus
from fastalign1._formats.corpora.opening import AnyCorpus
from fastalign1._formats.links.gold import as_gold, is_checked_pairs_file, read_gold
from fastalign1._links.evaluate import Gold, rows_by_line
from fastalign1._links.links import AlignedBatch, LinkLists, Links, unchanged
from fastalign1._links.range_checks import check_links_fit
from fastalign1._pipeline.job import Job
from fastalign1._pipeline.linking import ALL_ROWS
from fastalign1._pipeline.outputs import Outputs, paths_of
from fastalign1._tools.view.comparing import (
    Comparison,
    Figures,
    add_gold,
    warn_of_checked_pairs_left_out,
)
from fastalign1._tools.view.page import editor_page, reader_page
from fastalign1._tools.view.records import DEFAULT_PAIRS, Choice, PairRecord, lines_of, pair_record
from fastalign1._tools.view.text import GOLD_KEY, as_text


@dataclass(frozen=True, repr=False)
class View:
    """Prints as grids of text, shows itself in a notebook, and saves as one web page."""

    _records: list[PairRecord]
    _about: list[str]
    """What the page says of its files and its pairs."""
    _order: str
    _figures: Figures | None
    _is_editor: bool
    _inputs: tuple[str, ...] = ()

    def __repr__(self) -> str:
        key = [str(self._figures), GOLD_KEY] if self._figures else []
        return "\n".join([*key, *map(as_text, self._records)])

    def html(self) -> str:
        """Return the page. It loads nothing, and runs no script but its own."""
        if self._is_editor:
            return editor_page(self._records, self._about, self._order)
        return reader_page(self._records, self._about, self._order, self._figures)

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


def _names(label: str, paths: Iterable[str]) -> list[str]:
    """Name some files without their folders, since a page may be sent to others."""
    names = [os.path.basename(path) for path in dict.fromkeys(paths) if path != "-"]
    return [f"{label}: {', '.join(names)}"] if names else []


def _with_gold(
    records: list[PairRecord],
    comparison: Comparison | None,
    download: Gold | None,
    total: int | None,
    edit: bool,
) -> Figures | None:
    """Add to the records what the gold says, and then for an editor what a `download` holds."""
    gold, figures = comparison.finished(None if download else total) if comparison else (None, None)
    for own in filter(None, (gold, download if edit else None)):
        add_gold(records, own)
        if edit:
            warn_of_checked_pairs_left_out(records, own)
    return figures


def _as_download(pairs: Corpus, gold: Gold | None) -> Gold | None:
    """Return the download whose pairs these are, if they are those of the gold or of their file."""
    own_files = map(read_gold, filter(is_checked_pairs_file, pairs.origin.files[:1]))
    for download in filter(None, [*own_files, gold]):
        checked = download.checked_pairs
        is_whole = checked and len(checked.lines_by_file_row) == len(pairs)
        if checked and is_whole and list(pairs.take(checked.file_rows)) == list(checked.corpus):
            return download
    return None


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
    # Scores that were given have just one part each.
    score_parts = None if scores is None else np.asarray(scores, float).reshape(-1, 1)
    batch, download = AlignedBatch(pairs, links, None, score_parts), _as_download(pairs, gold)
    lines, all_rows = lines_of(batch, 0, download), range(len(pairs))
    shown = all_rows[:DEFAULT_PAIRS] if rows is None else [all_rows[row] for row in rows]
    records = [pair_record(batch, row, int(lines[row])) for row in shown if lines[row]]
    if comparison := (None if gold is None else Comparison(gold)):
        comparison.add(batch, lines)
    figures = _with_gold(records, comparison, download, len(pairs), edit)
    total = np.count_nonzero(lines)
    how = f"{'The first ' * (rows is None)}{len(records):,} of {total:,} pairs"
    how = f"All {total:,} pairs" if len(records) == total else how
    about = [*_names("Text", pairs.origin.files), *_names("Gold", paths_of(gold)), how]
    is_in_order = all(np.diff([record["line"] for record in records]) > 0)
    order = "line" if is_in_order or rows is None else "given"
    return View(records, about, order, figures, edit, pairs.origin.files)


def _with_pipes_as_files(options: ViewOptions, stack: ExitStack) -> ViewOptions:
    """Copy a piped corpus or file of links, which must be read twice to keep all that it holds."""

    def as_file(path: str) -> str:
        if can_be_read_again(path):
            return path
        folder = stack.enter_context(tempfile.TemporaryDirectory(dir=options.temp_dir))
        with open_input(path) as stream, open(copy := os.path.join(folder, "stdin"), "wb") as file:
            shutil.copyfileobj(stream, file)
        return copy

    corpus = options.corpus
    if isinstance(corpus, CorpusFiles) and len(corpus.paths) == 1:
        corpus = replace(corpus, paths=(as_file(os.fspath(corpus.paths[0])),))
    return replace(options, corpus=corpus, links=options.links and as_file(options.links))


def _add_possible_links(records: list[PairRecord], given: Gold) -> None:
    """Note which links are only possible, in a file of links that can say so."""
    rows = rows_by_line(given) if given.checked_pairs else {}
    for record in records:
        if (row := rows.get(record["line"], record["line"] - 1)) < len(given):
            record["only_possible"] = sorted(set(given.possible[row]) - set(given.sure[row]))
            if given.checked_pairs and record["line"] in given.checked_pairs.conflicts:
                record["conflict"] = True


def _viewed(options: ViewOptions, about: list[str]) -> View:
    """Run a job, and return the pairs that the options choose."""
    paths, given = paths_of(options.corpus), None
    download = read_gold(paths[0]) if is_checked_pairs_file(paths[0]) else None
    comparison = None if options.gold is None else Comparison(as_gold(options.gold, options))
    if options.links is not None and can_be_read_again(options.links) and not download:
        with muted(), suppress(InputError):  # Some formats of links are none of gold.
            given = read_gold(options.links, base=0)
    if download and download.checked_pairs:
        rows_by_line(download)  # This refuses one whose parts are from different corpora.
        if options.trains and not (options.worst or options.encoder):
            file_rows = download.checked_pairs.file_rows
            own_rows = np.searchsorted(file_rows, np.arange(file_rows[-1] + 1))
            options, given = replace(options, links=download.sure.take(own_rows)), download

    choice = Choice(options)
    rows = ALL_ROWS if download else choice.rows_to_align
    # Gold counts the words as they stand, and so must the gold that the editor makes.
    shows: Shown = "words" if options.edit or comparison else "tokens"
    with Job(replace(options, pair_scores=True, shows=shows)) as job:
        linked, count = job.linked(), 0
        if comparison:
            rows = ALL_ROWS if linked.is_stream else range(max(rows.stop, comparison.last_line))
        for batch in linked.batches(unchanged, rows):
            lines = lines_of(batch, batch.corpus.origin.line - 1, download)
            choice.add(batch, lines)
            if comparison:
                comparison.add(batch, lines)
            count = batch.corpus.origin.line - 1 + len(batch)
        has_read_all = count < rows.stop or options.links is not None
        total = len(download) if download else count if has_read_all else job.source.count_pairs()
    if not (records := choice.records):
        wanted = f"that holds {options.word!r}" if options.word else "in those --lines"
        raise InputError(f"has no pair {wanted}", paths[0])
    if (how := choice.described(total)).startswith("The first"):
        log.info("showing the first %d pairs; see --lines, --random and --worst", len(records))
    if given:
        _add_possible_links(records, given)
    figures = _with_gold(records, comparison, download, total or count, options.edit)
    return View(records, [*about, how], "worst" if options.worst else "line", figures, options.edit)


def write_view(options: ViewOptions) -> None:
    """Write the pairs that the options choose, as a page or as grids of text."""
    path = os.fspath(options.output)
    usual_format = "text" if path == "-" or format_suffix(path) == ".txt" else "html"
    format_name = agreed_format(path, options.format, ("html",)) or usual_format
    if options.edit and format_name == "text":
        raise OptionError("--edit makes a web page and not text, so give -o PAGE.html")
    inputs = {
        "Text": options.corpus,
        "Model": options.load,
        "Links": options.links,
        "Gold": options.gold,
    }
    about = [name for label, given in inputs.items() for name in _names(label, paths_of(given))]
    with Outputs(options, path) as files:
        page = _viewed(_with_pipes_as_files(options, files) if options.edit else options, about)
        files[path].write((repr(page) if format_name == "text" else page.html()).encode())
