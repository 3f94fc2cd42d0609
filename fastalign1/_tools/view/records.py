"""Choosing pairs to show, and describing them and their gold as the pages' scripts take them."""

from collections.abc import Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from fastalign1._base.arrays import F64, I64, Bool
from fastalign1._base.errors import InputError
from fastalign1._base.log import located, log
from fastalign1._base.tool_options import MOST_VIEWED_PAIRS, ViewOptions
from fastalign1._corpus.corpus import Corpus, compacted, id_field
from fastalign1._formats.links.gold import is_checked_pairs_file
from fastalign1._links.evaluate import Gold
from fastalign1._links.links import AlignedBatch, unchanged
from fastalign1._pipeline.linking import ALL_ROWS, LinkedCorpus

PairRecord = dict[str, Any]
"""One pair: its `line`, `source`, `target` and `links`, and perhaps an `id` and a `score`.

If gold covers it, it has that gold's `sure` and `possible` links too, and `checked` if the gold
came from the editor. If that download is the corpus as well, `original_line` is the pair's line in
the corpus that the download came from.
"""


def _original_lines(batch: AlignedBatch, first_row: int, gold: Gold | None) -> I64 | None:
    """Return the lines that a batch's pairs came from, if it is a part of the gold's own pairs."""
    if gold is None or gold.checked_pairs is None or first_row + len(batch.corpus) > len(gold):
        return None
    corpus, rows = gold.checked_pairs
    if any(pair != corpus[row] for row, pair in enumerate(batch.corpus, first_row)):
        return None
    return rows[first_row : first_row + len(batch.corpus)] + 1


def _line_in_download(record: PairRecord) -> int:
    return int(record["original_line" if "original_line" in record else "line"])


def _row_in_checked_pairs(record: PairRecord, gold: Gold) -> int | None:
    """Find a pair in the editor's download, by its line and its tokens."""
    assert gold.checked_pairs is not None
    corpus, rows = gold.checked_pairs
    line, tokens = _line_in_download(record), (record["source"], record["target"])
    # Of a pair that was downloaded twice, the later correction counts.
    named_rows = (rows == line - 1).nonzero()[0].tolist()
    for named_row in reversed(named_rows):
        if corpus[named_row] == tokens:
            return int(named_row)
    if named_rows:
        cause = f"has other tokens than line {line} of the corpus"
        hint = "was it made from other text, or with another choice of --tokenize?"
        raise InputError(f"{cause}; {hint}", gold.path, named_rows[-1] + 1)
    return None


def _warn_of_checked_pairs_left_out(records: list[PairRecord], gold: Gold | None) -> None:
    """Warn if an editor lacks pairs of the download that it starts from, as its own will too."""
    if gold is None or gold.checked_pairs is None:
        return
    checked_lines = set((gold.checked_pairs.rows + 1).tolist())
    left_out = checked_lines - set(map(_line_in_download, records))
    if left_out:
        cause = (
            f"the page lacks {len(left_out)} of these {len(checked_lines)} checked pairs, first"
            f" that of corpus line {min(left_out)}; its download will too, so keep this file"
        )
        log.warning("%s", located(cause, gold.path))


def _warn_of_renumbering(records: list[PairRecord], corpus_paths: Sequence[str]) -> None:
    """Warn if an editor's corpus is a download, and the page has lost the pairs' own lines."""
    if all("original_line" in record for record in records):
        return
    if corpus_paths and is_checked_pairs_file(corpus_paths[0]):
        cause = (
            "is a download from the editor, whose pairs are now renumbered from 1 and lose their"
            " corrected links; to keep both, give it as --gold too (gold=read_gold(...) in Python)"
        )
        log.warning("%s", located(cause, corpus_paths[0]))


def warn_of_lost_work(
    records: list[PairRecord], gold: Gold | None, corpus_paths: Sequence[str]
) -> None:
    """Warn of whatever an earlier download holds that an editor with these records would lose."""
    _warn_of_checked_pairs_left_out(records, gold)
    _warn_of_renumbering(records, corpus_paths)


def _gold_fields(record: PairRecord, gold: Gold) -> PairRecord:
    """Return what the gold adds to a record, which is nothing if it does not cover the pair."""
    row = record["line"] - 1 if gold.checked_pairs is None else _row_in_checked_pairs(record, gold)
    if row is None or row >= len(gold):
        return {}
    source_length, target_length = len(record["source"]), len(record["target"])
    for i, j in gold.possible[row]:
        if i >= source_length or j >= target_length:
            sizes = f"{source_length} and {target_length} tokens"
            raise InputError(f"the link {i}-{j} is out of range for {sizes}", gold.path, row + 1)
    fields: PairRecord = {"sure": gold.sure[row], "possible": gold.possible[row]}
    return fields if gold.checked_pairs is None else fields | {"checked": True}


def pair_records(
    batch: AlignedBatch, rows: I64, first_row: int, gold: Gold | None
) -> list[PairRecord]:
    """Describe some rows of a batch, which starts at `first_row` of the whole corpus."""
    links, records = batch.links, []
    original_lines = _original_lines(batch, first_row, gold)
    for row in rows.tolist():
        source, target = batch.corpus[row]
        has_probabilities = links.link_probabilities is not None
        probabilities = links.probabilities(row) if has_probabilities else [1.0] * len(links[row])
        line = first_row + row + 1
        record: PairRecord = {"line": line, "source": source, "target": target}
        record |= id_field(batch.corpus, row)
        if original_lines is not None:
            record["original_line"] = int(original_lines[row])
        record["links"] = [
            [i, j, round(probability, 3)]
            for (i, j), probability in zip(links[row], probabilities, strict=True)
        ]
        if batch.scores is not None:
            record["score"] = round(float(batch.scores[row]), 4)
        records.append(record if gold is None else record | _gold_fields(record, gold))
    return records


DEFAULT_PAIRS = 1000


def _shown_count(options: ViewOptions) -> int:
    """Return the number of pairs to show, if there are enough."""
    in_order = min(len(options.lines), MOST_VIEWED_PAIRS) if options.lines else DEFAULT_PAIRS
    return options.worst or options.random or in_order


def _rows_to_align(options: ViewOptions) -> range:
    if options.worst or options.random or options.word:
        return options.lines or ALL_ROWS
    # One row more than is shown tells whether to say that some were left out.
    count = _shown_count(options)
    return options.lines[:count] if options.lines else range(count + 1)


def _holds_word(corpus: Corpus, word: str) -> Bool:
    holds_word = np.zeros(len(corpus), np.bool_)
    for side in compacted(corpus).sides:
        is_the_word = [known.lower() == word.lower() for known in side.vocabulary.words]
        holds_word[side.sentences_with(np.array(is_the_word, np.bool_))] = True
    return holds_word


def _ranks(batch: AlignedBatch, options: ViewOptions, generator: np.random.Generator) -> F64:
    """Return a number for each pair. The lowest are shown, and infinity never is."""
    rows = np.arange(len(batch.corpus)) + batch.corpus.origin.line - 1.0
    wanted = (rows >= _rows_to_align(options).start) & (rows < _rows_to_align(options).stop)
    if options.word:
        wanted &= _holds_word(batch.corpus, options.word)
    if options.worst:
        assert batch.scores is not None
        # A pair with an empty side is no translation at all, and has had its warning.
        wanted &= (batch.corpus.source.lengths > 0) & (batch.corpus.target.lengths > 0)
        return np.where(wanted, batch.scores, np.inf)
    return np.where(wanted, generator.random(len(rows)) if options.random else rows, np.inf)


def chosen_records(
    linked: LinkedCorpus, options: ViewOptions, gold: Gold | None
) -> list[PairRecord]:
    """Return the chosen pairs: by score if the worst are wanted, and otherwise by line."""
    generator = np.random.default_rng(options.seed)
    leaders: list[tuple[float, PairRecord]] = []
    count, candidate_count = _shown_count(options), 0
    for batch in linked.batches(unchanged, _rows_to_align(options)):
        ranks = _ranks(batch, options, generator)
        candidate_count += int(np.isfinite(ranks).sum())
        rank_to_beat = leaders[-1][0] if len(leaders) == count else np.inf
        best_rows = np.argsort(ranks, kind="stable")[:count]
        best_rows = best_rows[ranks[best_rows] < rank_to_beat]
        records = pair_records(batch, best_rows, batch.corpus.origin.line - 1, gold)
        leaders += zip(ranks[best_rows].tolist(), records, strict=True)
        leaders = sorted(leaders, key=itemgetter(0))[:count]
    if candidate_count > count and not (options.worst or options.random):
        log.info("showing the first %d pairs; see --lines, --random and --worst", count)
    records = [record for _, record in leaders]
    return records if options.worst else sorted(records, key=itemgetter("line"))
