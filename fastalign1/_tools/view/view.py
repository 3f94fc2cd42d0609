"""Some pairs and their links, to look at in a browser, a notebook or a terminal."""

import base64
import hashlib
import html
import json
import os
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from importlib.resources import files

import numpy as np

from fastalign1._base.atomic_output import (
    agreed_format,
    check_distinct,
    format_of_output,
    open_output,
)
from fastalign1._base.errors import InputError, OptionError
from fastalign1._base.options import Columns, Options, PathLike, Shown
from fastalign1._base.tool_options import ViewOptions
from fastalign1._formats.corpora.opening import AnyCorpus
from fastalign1._formats.links.gold import VERSION, as_gold
from fastalign1._links.evaluate import Gold
from fastalign1._links.links import AlignedBatch, LinkLists, Links
from fastalign1._links.range_checks import check_links_fit
from fastalign1._pipeline.job import Job
from fastalign1._pipeline.outputs import Outputs, paths_of
from fastalign1._tools.view.records import (
    DEFAULT_PAIRS,
    PairRecord,
    chosen_records,
    pair_records,
    warn_of_lost_work,
)

_SHADES = "░▒▓█"
Cells = dict[tuple[int, int], str]


def _printable(word: str) -> str:
    """Replace what a terminal would obey, or that would turn the grid round."""
    harmful = ("Cc", "Zl", "Zp")
    return "".join(
        "\ufffd" if unicodedata.category(c) in harmful or c in "\u202a\u202b\u202d\u202e" else c
        for c in word
    )


def shade(probability: float) -> str:
    """Return the cell for a link: the darker, the likelier."""
    return _SHADES[min(int(probability * len(_SHADES)), len(_SHADES) - 1)] * 2


def grid(source: Sequence[str], target: Sequence[str], cells: Cells) -> str:
    """Return a row for each source word, under the numbers of the target words."""
    lines = [" ".join(f"{j}:{_printable(word)}" for j, word in enumerate(target))]
    lines.append("".join(f"{j % 100:>2} " for j in range(len(target))).rstrip())
    for i, word in enumerate(source):
        row = "".join(cells.get((i, j), " ·") + " " for j in range(len(target)))
        # The word comes last, so that wide and right-to-left letters cannot move the columns.
        lines.append(f"{row}{i:>3}:{_printable(word)}")
    return "\n".join(lines) + "\n"


def _joined_files(names: Sequence[str]) -> str:
    return "\n".join(files(__package__).joinpath(name).read_text("utf-8") for name in names)


def web_page(template: str, styles: Sequence[str], scripts: Sequence[str], data: object) -> str:
    """Fill a template of this folder. The scripts become one, and share their top-level names.

    The page's security policy names that script's digest, so that no other script can run.
    """
    script = _joined_files(scripts)
    data_as_json = json.dumps(data, ensure_ascii=False, separators=(",", ":"))
    return _joined_files([template]).format(
        style=_joined_files(styles),
        script=script,
        digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        data=data_as_json.replace("<", "\\u003c"),
    )


_SCRIPTS = "correction storage work download sentences grid board keyboard main".split()
"""The editor's scripts, in the order in which they are joined:

- `correction.js`: one pair's links and its check mark, as a value that never changes.
- `storage.js`: keeping corrections in the browser, across reloads.
- `work.js`: the corrections of all pairs, with undo and redo.
- `download.js`: the file of checked pairs, which `_formats/links/gold.py` reads.
- `sentences.js` and `grid.js`: the two pictures of the pair that is shown.
- `board.js`: both pictures, and what a click, a tap or the cursor does in them.
- `keyboard.js`: which key does what.
- `main.js`: the buttons, and going from pair to pair.
"""


def _certainty(record: PairRecord) -> float:
    """Return the mean over all tokens of each one's likeliest link. An unlinked token counts 0."""
    if not (record["source"] and record["target"]):
        return 1.0  # Nothing can be linked, so nothing is in doubt.
    of_source, of_target = [0.0] * len(record["source"]), [0.0] * len(record["target"])
    for i, j, probability in record["links"]:
        of_source[i] = max(of_source[i], probability)
        of_target[j] = max(of_target[j], probability)
    return round(sum(of_source + of_target) / len(of_source + of_target), 4)


def _pair_to_edit(record: PairRecord) -> PairRecord:
    """Describe a pair for the editor. Its `possible` links here leave out the sure ones."""
    is_checked = record.get("checked", False)
    # As for fitting, an empty line of gold means that nobody has linked the pair yet.
    if is_checked or record.get("possible"):
        sure, possible = record["sure"], sorted(set(record["possible"]) - set(record["sure"]))
    else:
        sure, possible = [(i, j) for i, j, _ in record["links"]], []
    keys = "line", "id", "original_line", "source", "target", "score"
    shown = {key: record[key] for key in keys if key in record}
    start = {"sure": sure, "possible": possible, "checked": is_checked}
    return shown | {"certainty": _certainty(record), "start": start}


def editor_page(records: Sequence[PairRecord]) -> str:
    """Return the editor for these pairs. One that is given twice is shown once."""
    if not records:
        raise InputError("the editor needs at least one pair")
    pairs = list({record["line"]: _pair_to_edit(record) for record in records}.values())
    # Browsers may keep the work of all local files together, so each page has a name for its own.
    without_ids = [{key: pair[key] for key in pair if key != "id"} for pair in pairs]
    page_id = hashlib.sha256(json.dumps(without_ids).encode()).hexdigest()[:32]
    return web_page(
        "editor/page.html",
        ["page.css", "editor/page.css"],
        ["elements.js", *(f"editor/{name}.js" for name in _SCRIPTS)],
        {"pageId": page_id, "downloadVersion": VERSION, "pairs": pairs},
    )


_GOLD_KEY = "OK right, XX wrong, () missed\n"


def _text(record: PairRecord) -> str:
    cells = {(i, j): shade(p) for i, j, p in record["links"]}
    if "sure" in record:
        verdicts = {link: "OK" if link in record["possible"] else "XX" for link in cells}
        cells = dict.fromkeys(record["sure"], "()") | verdicts
    facts = (f"{name} {record[name]}" for name in ("line", "id", "score") if name in record)
    title = _printable(", ".join(facts))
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
        # Gold counts the words as they stand, and so must the gold that the editor makes.
        shows: Shown = "words" if options.edit or gold is not None else "tokens"
        with Job(replace(options, probabilities=True, shows=shows)) as job:
            records = chosen_records(job.linked(), options, gold)
        corpus_paths = paths_of(options.corpus)
        if not records:
            raise InputError("has no pair that --lines and --word choose", corpus_paths[0])
        if options.edit:
            warn_of_lost_work(records, gold, corpus_paths)
        page = View(records, _is_editor=options.edit)
        files[path].write((repr(page) if format_name == "text" else page.html()).encode())
