"""Turning scores into output: the numbers, or the pairs that reach a score."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import BinaryIO, NamedTuple

import numpy as np

from fastalign1._base.arrays import F64, Bool
from fastalign1._base.atomic_output import format_of_output
from fastalign1._base.log import log
from fastalign1._base.options import PathLike
from fastalign1._base.tool_options import ScoreOptions
from fastalign1._corpus.corpus import id_field
from fastalign1._corpus.lines import Lines
from fastalign1._corpus.source import ReadRequest
from fastalign1._formats.corpora.blocks import RowStore
from fastalign1._formats.corpora.row_output import ROW_FORMATS, KeptRows, write_kept_rows
from fastalign1._formats.numbers import float_lines
from fastalign1._formats.tables.tabular import TABULAR_FORMATS, Record, write_records
from fastalign1._links.links import AlignedBatch
from fastalign1._links.scoring import ScoreParts
from fastalign1._pipeline.job import Job
from fastalign1._pipeline.linking import LinkedCorpus
from fastalign1._pipeline.outputs import Outputs

_EXPLAINED_COLUMNS = ("score", *ScoreParts._fields)


class _KeptPairs(NamedTuple):
    """Which pairs of a batch reach a score, and the lines of those."""

    is_kept: Bool
    source: Lines
    target: Lines


def printed_scores(batch: AlignedBatch) -> F64:
    """Return the scores as they are printed, so that a filter agrees with what the user saw."""
    assert batch.scores is not None
    return batch.scores.round(6)


def _score_lines(batch: AlignedBatch) -> bytes:
    """Return a line with a number for each pair."""
    return float_lines(printed_scores(batch))


def _explained(batch: AlignedBatch) -> list[Record]:
    """Return each pair's _EXPLAINED_COLUMNS and any id. The parts of a skipped pair are None."""
    assert batch.score_parts is not None
    numbers = np.column_stack([printed_scores(batch), batch.score_parts.round(6)])
    cells = numbers.astype(object)
    cells[np.isnan(numbers)] = None
    rows = [dict(zip(_EXPLAINED_COLUMNS, row, strict=True)) for row in cells.tolist()]
    return [row | id_field(batch.corpus, number) for number, row in enumerate(rows)]


def _write_records(
    file: BinaryIO,
    format: str,
    names: Sequence[str],
    rows: Iterator[Record],
    temp_dir: PathLike | None,
) -> None:
    """Write these columns of the rows, and their ids if the first has one."""
    first = list(islice(rows, 1))
    columns = [*names, "id"] if first and "id" in first[0] else names
    chosen = ({name: row.get(name) for name in columns} for row in chain(first, rows))
    write_records(file, format, columns, chosen, temp_dir=temp_dir)


def _kept_pairs(min_score: float, batch: AlignedBatch) -> _KeptPairs:
    """Return the pairs of a batch that reach the score."""
    is_kept = printed_scores(batch) >= min_score
    kept = batch.corpus.take(is_kept)
    return _KeptPairs(is_kept, kept.source.lines(), kept.target.lines())


def _kept_batches(linked: LinkedCorpus, min_score: float) -> Iterator[_KeptPairs]:
    """Yield the pairs of each batch that reach the score, and at the end log how many did."""
    kept_count = pair_count = 0
    for kept in linked.batches(partial(_kept_pairs, min_score)):
        kept_count, pair_count = kept_count + len(kept.source), pair_count + len(kept.is_kept)
        yield kept
    log.info("kept %s of %s pairs", f"{kept_count:,}", f"{pair_count:,}")


def _kept_rows(linked: LinkedCorpus, min_score: float, row_store: RowStore) -> Iterator[KeptRows]:
    """Yield the pairs that reach the score, with the whole rows that the reader has stored."""
    for is_kept, source, target in _kept_batches(linked, min_score):
        sources, targets = source.strings(), target.strings()
        rows_done = kept_done = 0
        for layout, rows in row_store.take(len(is_kept)):
            chosen = np.flatnonzero(is_kept[rows_done : rows_done + len(rows)])
            kept = rows.take(chosen) if layout.kind == "arrow" else [rows[row] for row in chosen]
            texts = slice(kept_done, kept_done + len(chosen))
            yield KeptRows(sources[texts], targets[texts], layout, kept)
            rows_done, kept_done = rows_done + len(rows), texts.stop
        if not rows_done:  # The reader stored no rows, so there is only the text.
            yield KeptRows(sources, targets, None, None)


def _write_scores(options: ScoreOptions) -> None:
    path = options.output
    format_name = format_of_output(path, TABULAR_FORMATS)
    with Outputs(options, path) as files, Job(options) as job:
        linked = job.linked("scores")
        if options.explain or format_name in ("parquet", "arrow", "xlsx"):
            records = chain.from_iterable(files.flushing(linked.batches(_explained)))
            names = _EXPLAINED_COLUMNS if options.explain else ["score"]
            _write_records(files[path], format_name or "tsv", names, records, options.temp_dir)
        else:
            # Lines with one number each are valid as TSV, CSV and JSON lines alike.
            for chunk in files.flushing(linked.batches(_score_lines)):
                files[path].write(chunk)


def write_scored(options: ScoreOptions) -> None:
    """Run a job, and write each pair's score, or else the pairs that reach `min_score`."""
    options = replace(options, pair_scores=True, needs_good_links=bool(options.min_score))
    path, target_path, min_score = options.output, options.target_output, options.min_score
    request = ReadRequest(keep_text=True, exact_lines=True)
    if min_score is None:
        _write_scores(options)
    elif target_path is not None:
        format_of_output(path)
        format_of_output(target_path)
        with Outputs(options, path, target_path) as files, Job(options, request) as job:
            for kept in files.flushing(_kept_batches(job.linked("scores"), min_score)):
                files[path].write(kept.source.data)
                files[target_path].write(kept.target.data)
    else:
        format_name, row_store = format_of_output(path, ROW_FORMATS), RowStore(options.temp_dir)
        request = request._replace(take_rows=row_store.put)
        with Outputs(options, path) as files, Job(options, request) as job:
            runs = _kept_rows(job.linked("scores"), min_score, row_store)
            write_kept_rows(files[path], format_name, files.flushing(runs), options.temp_dir)
