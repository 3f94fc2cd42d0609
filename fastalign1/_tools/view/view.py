"""Some pairs and their links, to look at in a browser, a notebook or a terminal."""

import base64
import hashlib
import html
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import numpy as np

from fastalign1._base.arrays import I64
from fastalign1._base.atomic_output import check_distinct, open_output
from fastalign1._base.errors import InputError
from fastalign1._base.input_stream import PathLike
from fastalign1._base.options import Columns
from fastalign1._base.suffixes import format_of_output
from fastalign1._formats.corpora.opening import AnyCorpus, as_corpus
from fastalign1._links.evaluate import Gold
from fastalign1._links.links import AlignedBatch, LinkLists, Links
from fastalign1._links.range_checks import check_links_fit
from fastalign1._tools.view.grid import grid, shade

DEFAULT_PAIRS = 1000
PairRecord = dict[str, Any]
"""One pair as the page's script takes it."""
_GOLD_KEY = "OK right, XX wrong, () missed\n"


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def pair_records(
    batch: AlignedBatch, rows: I64, first_row: int, gold: Gold | None
) -> list[PairRecord]:
    """Describe some rows of a batch, which starts at `first_row` of the whole corpus."""
    links, records = batch.links, []
    for row in rows.tolist():
        source, target = batch.corpus[row]
        has_probabilities = links.link_probabilities is not None
        probabilities = links.probabilities(row) if has_probabilities else [1.0] * len(links[row])
        line = first_row + row + 1
        record: PairRecord = {"line": line, "source": source, "target": target}
        record["links"] = [
            [i, j, round(probability, 3)]
            for (i, j), probability in zip(links[row], probabilities, strict=True)
        ]
        if batch.scores is not None:
            record["score"] = round(float(batch.scores[row]), 4)
        if gold is not None and line <= len(gold):
            record |= {"sure": gold.sure[line - 1], "possible": gold.possible[line - 1]}
            for i, j in record["possible"]:
                if i >= len(source) or j >= len(target):
                    sizes = f"{len(source)} and {len(target)} tokens"
                    raise InputError(
                        f"the link {i}-{j} is out of range for {sizes}", gold.path, line
                    )
        records.append(record)
    return records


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

    def __repr__(self) -> str:
        key = [_GOLD_KEY] if any("sure" in record for record in self._records) else []
        return "\n".join([*key, *map(_text, self._records)])

    def html(self) -> str:
        """Return the page. It loads nothing, and runs no script but its own."""
        script = _asset("page.js")
        digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
        data = json.dumps(self._records, ensure_ascii=False, separators=(",", ":"))
        parts = {"style": _asset("page.css"), "digest": digest, "script": script}
        return _asset("page.html").format(**parts, data=data.replace("<", "\\u003c"))

    def save(self, path: PathLike) -> None:
        """Write the page."""
        format_of_output(path, ("html",))
        check_distinct([path], self._inputs)
        with open_output(path) as file:
            file.write(self.html().encode())

    def _repr_html_(self) -> str:
        frame = (
            'title="Word links" sandbox="allow-scripts" style="width:100%;height:560px;border:0"'
        )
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
) -> View:
    """Draw pairs with their links. Print the result, show it in a notebook, or `.save(path)` it.

    Args:
        corpus: The sentence pairs.
        links: Each pair's (source, target) positions.
        gold: Gold links, by which each link is marked as right, wrong or missed.
        scores: A number to show for each pair, such as those of `Aligner.score`.
        rows: The numbers of the pairs to show, from 0. The default is the first 1,000.
        columns: The source's and the target's column, if `corpus` is a table.

    Example:
        >>> pairs = [("the house", "la maison")]
        >>> view(pairs, aligner.align(pairs)).save("links.html")
    """
    links = Links.from_lists(links)
    pairs = as_corpus(corpus, links.text_options, columns=columns)
    check_links_fit(links, pairs.source.lengths, pairs.target.lengths, None)
    all_rows = range(len(pairs))
    shown = all_rows[:DEFAULT_PAIRS] if rows is None else [all_rows[row] for row in rows]
    # Scores that were given have just one part each.
    score_parts = None if scores is None else np.asarray(scores, float).reshape(-1, 1)
    batch = AlignedBatch(pairs, links, None, score_parts)
    return View(pair_records(batch, np.array(shown, np.int64), 0, gold), pairs.origin.files)
