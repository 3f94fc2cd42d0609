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

from fastalign1._base.atomic_output import check_distinct, open_output
from fastalign1._base.errors import InputError
from fastalign1._base.input_stream import PathLike
from fastalign1._base.options import TextOptions
from fastalign1._links.evaluate import Gold
from fastalign1._links.links import AlignedBatch, Links, check_links_fit
from fastalign1._pipeline.aligner import Pairs, as_corpus
from fastalign1._tools.view.grid import grid, shade

_GOLD_KEY = "OK right, XX wrong, () missed\n"


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def records(
    aligned: AlignedBatch, numbers: Iterable[int], gold: Gold | None
) -> list[dict[str, Any]]:
    """Describe each pair as the page takes it; `numbers` are their places in the whole corpus."""
    corpus, links, _, scores = aligned
    found = []
    for k, number in enumerate(numbers):
        source, target = corpus[k]
        known = links.link_probabilities is not None
        chances = links.probabilities(k) if known else [1.0] * len(links[k])
        record: dict[str, Any] = {"line": number + 1, "source": source, "target": target}
        record["links"] = [[*link, round(p, 3)] for link, p in zip(links[k], chances, strict=True)]
        if scores is not None:
            record["score"] = round(float(scores[k]), 4)
        if gold is not None and number < len(gold):
            record |= {"sure": gold.sure[number], "possible": gold.possible[number]}
            for i, j in record["possible"]:
                if i >= len(source) or j >= len(target):
                    sizes = f"{len(source)} and {len(target)} tokens"
                    cause = f"the link {i}-{j} is out of range for {sizes}"
                    raise InputError(cause, gold.path, number + 1)
        found.append(record)
    return found


def _text(record: dict[str, Any]) -> str:
    cells = {(i, j): shade(p) for i, j, p in record["links"]}
    if "sure" in record:
        found = {link: "OK" if link in record["possible"] else "XX" for link in cells}
        cells = dict.fromkeys(record["sure"], "()") | found
    title = f"line {record['line']}" + (f", score {record['score']}" if "score" in record else "")
    return f"{title}\n{grid(record['source'], record['target'], cells)}"


@dataclass(frozen=True, repr=False)
class View:
    """Prints as grids of text, shows itself in a notebook, and saves as one web page."""

    _records: list[dict[str, Any]]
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
    corpus: Pairs,
    links: Iterable[Iterable[tuple[int, int]]],
    *,
    gold: Gold | None = None,
    scores: Sequence[float] | None = None,
    rows: Iterable[int] | None = None,
) -> View:
    """Show the pairs at `rows` (by default the first 1,000): print, `.save(path)` or `.html()`."""
    whole, found = as_corpus(corpus, TextOptions()), Links.from_lists(links)
    check_links_fit(found, whole.source.lengths, whole.target.lengths, None)
    everything = range(len(whole))
    chosen = np.array(
        [*everything[:1000]] if rows is None else [everything[k] for k in rows], np.int64
    )
    own = None if scores is None else np.asarray(scores, np.float64)[chosen]
    aligned = AlignedBatch(whole.take(chosen), found.take(chosen), None, own)
    return View(records(aligned, chosen.tolist(), gold), tuple(filter(None, whole.origin.paths)))
