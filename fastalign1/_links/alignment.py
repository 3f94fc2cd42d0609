"""One sentence pair with its links, as plain Python values."""

import html
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple, cast

import numpy as np

from fastalign1._base.arrays import F32
from fastalign1._corpus.side import Side
from fastalign1._links.links import AlignedBatch

_CELL_STYLE = "width:1.4em;height:1.4em;padding:0;border:1px solid #8884"
_SOURCE_STYLE = "font-weight:normal;text-align:right;padding:0 .4em;white-space:pre"
_TARGET_STYLE = "font-weight:normal;vertical-align:bottom;padding:.4em 0;white-space:pre"


@dataclass(frozen=True)
class Alignment:
    """One sentence pair and its links. `Aligner.align_pair` and `Aligner.iter_align` make these.

    In a notebook it shows itself as a grid, in which a darker cell is a likelier link.

    Attributes:
        source: The source tokens.
        target: The target tokens.
        links: The sorted (source position, target position) links, counted from 0.
        probabilities: The probability of each link.
        score: How well the two sides translate each other, from 0 to 1, as in `Aligner.score`.
        source_text: The source sentence. If only its tokens were given, they are joined by spaces.
        target_text: The target sentence, likewise.
        source_offsets: For each source token, its (start, stop) characters in `source_text`.
        target_offsets: For each target token, its (start, stop) characters in `target_text`.

    Example:
        >>> aligner = train(open_corpus("small.en", "small.fr"), tokenize=True)
        >>> pair = aligner.align_pair("the house.", "la maison.")
        >>> [(pair.source[i], pair.target[j]) for i, j in pair.links]
        [('the', 'la'), ('house', 'maison'), ('.', '.')]
        >>> pair.target_offsets
        [(0, 2), (3, 9), (9, 10)]
    """

    source: list[str]
    target: list[str]
    links: list[tuple[int, int]]
    probabilities: list[float] = field(repr=False)
    score: float
    source_text: str = field(repr=False)
    target_text: str = field(repr=False)
    source_offsets: list[tuple[int, int]] = field(repr=False)
    target_offsets: list[tuple[int, int]] = field(repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"score": self.score}

    def matrix(self) -> F32:
        """Return a row for each source token and a column for each target token.

        A cell holds the probability of its link, or 0 where there is no link. To see the weaker
        candidates too, align with a low `link_threshold`.
        """
        matrix = np.zeros((len(self.source), len(self.target)), np.float32)
        for link, probability in zip(self.links, self.probabilities, strict=True):
            matrix[link] = probability
        return matrix

    def _repr_html_(self) -> str:
        headings = "".join(
            f'<th style="{_TARGET_STYLE}"><span style="writing-mode:vertical-lr">'
            f"{_as_html_text(token)}</span></th>"
            for token in self.target
        )
        probabilities = dict(zip(self.links, self.probabilities, strict=True))
        rows = [f"<tr><td></td>{headings}</tr>"]
        for i, token in enumerate(self.source):
            cells = "".join(_cell(probabilities.get((i, j))) for j in range(len(self.target)))
            rows.append(f'<tr><th style="{_SOURCE_STYLE}">{_as_html_text(token)}</th>{cells}</tr>')
        caption = f"<caption>score {self.score:.2f}</caption>"
        return (
            f'<table style="border-collapse:collapse;width:auto">{caption}{"".join(rows)}</table>'
        )


class _ScoreOnDemand:
    """A field that may be given a function, which is then called when the field is first read."""

    def __set__(self, alignment: Alignment, score: float | Callable[[], float]) -> None:
        vars(alignment)["score"] = score

    def __get__(self, alignment: Alignment | None, _: object = None) -> Any:
        if alignment is None:
            return self
        if callable(score := vars(alignment)["score"]):
            score = vars(alignment)["score"] = score()
        return score


Alignment.score = _ScoreOnDemand()  # type: ignore[assignment]


def _as_html_text(token: str) -> str:
    """Escape a token. The span keeps a notebook from reading dollar signs as mathematics."""
    return html.escape(token).replace("$", "<span>$</span>")


def _cell(probability: float | None) -> str:
    if probability is None:
        return f'<td style="{_CELL_STYLE}"></td>'
    colour = f"rgba(37,99,235,{0.15 + 0.85 * probability:.2f})"
    return f'<td style="{_CELL_STYLE};background:{colour}" title="{probability:.2f}"></td>'


class SplitSentence(NamedTuple):
    """A sentence, its tokens, and the (start, stop) characters of each."""

    text: str
    tokens: list[str]
    offsets: list[tuple[int, int]]


def _sentences(side: Side) -> Iterator[SplitSentence]:
    # Converting whole arrays and then slicing lists is far faster than converting each sentence.
    tokens = side.vocabulary.lines.take(side.tokens.astype(np.int64)).strings()
    starts, stops = side.character_spans().T.tolist()
    bounds = pairwise(side.offsets.tolist())
    for text, (first, last) in zip(side.lines().strings(), bounds, strict=True):
        offsets = list(zip(starts[first:last], stops[first:last], strict=True))
        yield SplitSentence(text, tokens[first:last], offsets)


def alignments_of(batch: AlignedBatch) -> Iterator[Alignment]:
    """Yield each pair of a batch that was aligned with probabilities."""
    links = batch.links
    assert links.link_probabilities is not None and batch.scores is not None
    source_positions, target_positions = links.positions.T.tolist()
    probabilities = links.link_probabilities.tolist()
    for source, target, (first, last), score in zip(
        _sentences(batch.corpus.source),
        _sentences(batch.corpus.target),
        pairwise(links.offsets.tolist()),
        batch.scores.tolist(),
        strict=True,
    ):
        positions = list(
            zip(source_positions[first:last], target_positions[first:last], strict=True)
        )
        yield alignment_of(source, target, positions, probabilities[first:last], score)


def alignment_of(
    source: SplitSentence,
    target: SplitSentence,
    links: list[tuple[int, int]],
    probabilities: list[float],
    score: float | Callable[[], float],
) -> Alignment:
    """Put an alignment together. A function may stand in for a score that is seldom read."""
    return Alignment(
        source=source.tokens,
        target=target.tokens,
        links=links,
        probabilities=probabilities,
        score=cast(float, score),
        source_text=source.text,
        target_text=target.text,
        source_offsets=source.offsets,
        target_offsets=target.offsets,
    )
