"""Pairs with their links and their gold, as the plain values that the pages' scripts take."""

from typing import Any

from fastalign1._base.arrays import I64
from fastalign1._base.errors import InputError
from fastalign1._links.evaluate import Gold
from fastalign1._links.links import AlignedBatch

PairRecord = dict[str, Any]
"""One pair: its `line`, `source`, `target` and `links`, and perhaps a `score`.

If gold covers it, it has that gold's `sure` and `possible` links too, and `checked` if the gold
came from the editor.
"""


def _row_in_checked_pairs(record: PairRecord, gold: Gold) -> int | None:
    """Find a pair in the editor's download. The corpus is that file, or the one it came from."""
    assert gold.checked_pairs is not None
    corpus, rows = gold.checked_pairs
    row, tokens = record["line"] - 1, (record["source"], record["target"])
    # Of a pair that was downloaded twice, the later correction counts.
    named_rows = (rows == row).nonzero()[0].tolist()
    for named_row in reversed(named_rows):
        if corpus[named_row] == tokens:
            return int(named_row)
    if row < len(corpus) and corpus[row] == tokens:
        return int(row)
    if named_rows:
        cause = f"has other tokens than line {record['line']} of the corpus"
        hint = "was it made from other text, or with another choice of --tokenize?"
        raise InputError(f"{cause}; {hint}", gold.path, named_rows[-1] + 1)
    return None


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
        records.append(record if gold is None else record | _gold_fields(record, gold))
    return records
