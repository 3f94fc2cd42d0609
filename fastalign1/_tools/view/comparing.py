"""What gold says of the pairs that are shown, and the figures of `evaluate` for all it covers."""

from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import I64
from fastalign1._base.errors import InputError
from fastalign1._base.log import located, log
from fastalign1._corpus.corpus import Corpus, compacted
from fastalign1._links.evaluate import (
    CheckedPairs,
    Gold,
    Scores,
    evaluate,
    on_common_pairs,
    plain_scores,
    resolve_numbering,
    rows_by_line,
    shared_link_counts,
)
from fastalign1._links.links import AlignedBatch, Links
from fastalign1._tools.view.records import PairRecord


class Figures(NamedTuple):
    """How some links compare with gold."""

    pair_count: int
    right: int
    wrong: int
    missed: int
    scores: Scores

    def __str__(self) -> str:
        precision, recall, _, aer = vars(self.scores).values()
        return (
            f"In the {self.pair_count:,} pairs of the gold:"
            f" precision {precision:.4f}, recall {recall:.4f}, AER {aer:.4f}"
        )


def add_gold(records: list[PairRecord], gold: Gold) -> None:
    """Give each record that the gold covers its links."""
    checked = gold.checked_pairs
    rows = rows_by_line(gold) if checked else {}
    for record in records:
        row = rows.get(record["line"]) if checked else record["line"] - 1
        if row is None or row >= len(gold):
            continue
        source_length, target_length = len(record["source"]), len(record["target"])
        for i, j in gold.possible[row]:
            if i >= source_length or j >= target_length:
                sizes = f"{source_length} and {target_length} tokens"
                raise InputError(
                    f"the link {i}-{j} is out of range for {sizes}", gold.path, row + 1
                )
        links = {"sure": gold.sure[row], "possible": gold.possible[row]}
        disagrees = record.get("checked") and any(record[kind] != links[kind] for kind in links)
        record |= links | {"checked": bool(checked)}
        if disagrees or (checked and record["line"] in checked.conflicts):
            record["conflict"] = True


def warn_of_checked_pairs_left_out(records: list[PairRecord], gold: Gold | None) -> None:
    """Warn if an editor lacks pairs of the download that it starts from, as its own will too."""
    if gold is None or gold.checked_pairs is None:
        return
    checked_lines = rows_by_line(gold).keys()
    if left_out := checked_lines - {record["line"] for record in records}:
        cause = (
            f"the page lacks {len(left_out)} of these {len(checked_lines)} checked pairs, first"
            f" that of corpus line {min(left_out)}; its download will too, so keep this file"
        )
        log.warning("%s", located(cause, gold.path))


class Comparison:
    """Gathers the pairs that the gold may cover, whether they are shown or not."""

    def __init__(self, gold: Gold) -> None:
        self._gold = gold
        checked, readings = gold.checked_pairs, [gold, *gold.other_readings]
        self.last_line = int(checked.rows.max()) + 1 if checked else max(map(len, readings))
        self._corpora, self._links = [Corpus.from_pairs([])], [Links.from_lists([])]
        self._rows = [np.zeros(0, np.int64)]

    def add(self, batch: AlignedBatch, lines: I64) -> None:
        """Look at the next pairs, which have these `lines`."""
        is_covered = (lines > 0) & (lines <= self.last_line)
        if checked := self._gold.checked_pairs:
            is_covered &= np.isin(lines - 1, checked.rows)
            self._corpora.append(compacted(batch.corpus.take(is_covered)))
        self._links.append(batch.links.take(is_covered))
        self._rows.append(lines[is_covered] - 1)

    def finished(self, pair_count: int | None) -> tuple[Gold, Figures]:
        """Return the gold as `evaluate` reads it, and its figures.

        `pair_count` is that of the corpus, or None if that is a download, which names its lines.
        """
        links, gold = Links.concatenate(self._links), self._gold
        if pair_count is None or gold.checked_pairs:
            rows, corpus = (
                np.concatenate(self._rows),
                Corpus.concatenate(self._corpora[1:] or self._corpora),
            )
            own = CheckedPairs(corpus, rows, rows)
            links, covered = on_common_pairs(
                Gold(links, links, "the corpus", checked_pairs=own), gold
            )
            scores = plain_scores(links, covered)
        else:
            gold = resolve_numbering(gold, pair_count)
            links = links[: len(gold)]
            scores, covered = evaluate(links, gold), gold.resized(len(links))
        right, found = (
            int(shared_link_counts(links, own).sum()) for own in (covered.possible, covered.sure)
        )
        wrong, missed = len(links.positions) - right, len(covered.sure.positions) - found
        return gold, Figures(len(links), right, wrong, missed, scores)
