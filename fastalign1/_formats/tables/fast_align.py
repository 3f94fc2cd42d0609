"""fast_align's own files: its table of logs, and its lines of links and scores."""

import math
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from fastalign1._base.arrays import F64, I64, offsets_of
from fastalign1._base.direction import Direction
from fastalign1._base.errors import InputError
from fastalign1._base.input_stream import open_input
from fastalign1._base.options import TrainOptions
from fastalign1._corpus.corpus import given_and_emitted
from fastalign1._corpus.lexicon import Lexicon
from fastalign1._corpus.lines import Lines
from fastalign1._corpus.vocabulary import Vocabulary, VocabularyBuilder
from fastalign1._formats.links.pharaoh import link_lines
from fastalign1._formats.tables.translation_table import write_table
from fastalign1._formats.text_lines import read_lines
from fastalign1._links.links import AlignedBatch, pair_numbers, select_links
from fastalign1._models.ibm.model import DirectionalModel, IbmModel, digamma_weights
from fastalign1._models.ibm.position_prior import PositionPrior
from fastalign1._models.translation_table import TranslationTable

_NULL = "<eps>"


def _six_digits(values: F64) -> F64:
    """Round to the six significant digits that C++ prints. Adding 0.0 turns -0.0 into 0.0."""
    scale = 10.0 ** np.clip(5 - np.floor(np.log10(np.maximum(np.abs(values), 1e-17))), 0, 22)
    return np.asarray(np.rint(values * scale) / scale + 0.0)


def write_log_table(file: BinaryIO, model: IbmModel, beam: float, threads: int) -> None:
    """Write `given TAB emitted TAB ln t` lines.

    As in fast_align, an entry is kept if t is at least its given word's largest to the power -beam.
    """
    ((direction, trained),) = model.by_direction.items()
    table, alpha = trained.table, trained.alpha
    values = digamma_weights(table.values + alpha) if alpha else table.values.copy()
    values /= trained.scales[table.columns]
    largest = np.full(len(table.totals), 1e-300)
    np.maximum.at(largest, table.columns, values)
    least = np.exp(np.clip(-beam * np.log(largest), -690, 690))
    kept = TranslationTable(table.rows, table.columns, values, np.ones(len(largest))).above(least)
    given, emitted = (
        model.lexicon.vocabularies[side] for side in (direction.given_side, direction.emitted_side)
    )
    order = np.insert(given.order, 0, len(given))
    entries = (
        batch._replace(probabilities=_six_digits(np.log(batch.probabilities)))
        for batch in kept.entries(order, emitted.order, 0.0, None, threads)
    )
    write_table(
        file, Lines.joined([given.lines, Lines.of([_NULL])]), emitted.lines, entries, threads
    )


def _fields(path: str) -> Iterator[tuple[Lines, Lines, F64]]:
    with open_input(path) as stream:
        line = 1
        for block in read_lines(stream):
            cells = block.data.split()
            try:
                logs = np.array(cells[2::3], np.float64)
                if len(cells) % 3 or not (logs < 1).all():
                    raise ValueError
            except ValueError:
                bad = next((k for k in range(len(block)) if not _is_entry(block[k].split())), 0)
                raise InputError(
                    "is not 'word TAB word TAB log-probability'", path, line + bad
                ) from None
            given, emitted = (Lines.of_bytes(b"\n".join([*cells[k::3], b""])) for k in (0, 1))
            yield given, emitted, logs
            line += len(block)


def _is_entry(cells: list[bytes]) -> bool:
    try:
        return not cells or (len(cells) == 3 and float(cells[2]) < 1)
    except ValueError:
        return False


def _read_entries(path: str) -> tuple[Vocabulary, Vocabulary, TranslationTable]:
    """Return the given words, the emitted words and the table. A repeated entry is passed over."""
    given_builder, emitted_builder = VocabularyBuilder(), VocabularyBuilder()
    given_builder.add(Lines.of([_NULL]), np.ones(1, np.int64))
    given_ids, emitted_ids, logs = [], [], []
    for given_words, emitted_words, block_logs in _fields(path):
        once_each = np.ones(len(block_logs), np.int64)
        given_ids.append(given_builder.add(given_words, once_each))
        emitted_ids.append(emitted_builder.add(emitted_words, once_each))
        logs.append(block_logs)
    if not sum(map(len, logs)):
        raise InputError("the table is empty", path)
    with_null, emitted = given_builder.vocabulary, emitted_builder.vocabulary
    given = Vocabulary(with_null.lines.take(np.arange(1, len(with_null))), with_null.counts[1:])
    # The null word was numbered first, and a table has it in its last column.
    columns = (np.concatenate(given_ids) - 1) % len(with_null)
    keys = np.concatenate(emitted_ids).astype(np.int64) << 32 | columns
    keys, first_entries = np.unique(keys, return_index=True)
    rows = offsets_of(np.bincount(keys >> 32, minlength=len(emitted)))
    values = np.exp(np.concatenate(logs)[first_entries])
    table = TranslationTable(rows, keys.astype(np.int32), values, np.ones(len(with_null)))
    return given, emitted, table


def read_log_table(path: str, options: TrainOptions) -> IbmModel:
    """Read what `write_log_table` writes, as a model of the one direction that `options` name."""
    given, emitted, table = _read_entries(path)
    positions = PositionPrior(options.null)
    if options.model == "diagonal":
        positions = PositionPrior(
            options.null, float(options.null_probability), float(options.tension)
        )
    (direction,) = options.directions
    vocabularies = (emitted, given) if direction is Direction.REVERSE else (given, emitted)
    trained = DirectionalModel(table, np.ones(len(table.totals)), 0.0, positions)
    return IbmModel(Lexicon(vocabularies, options), {direction: trained})


def _length_log_probabilities(given_lengths: I64, emitted_lengths: I64, ratio: float) -> F64:
    """Return fast_align's term for the emitted side's length, which follows a Poisson law."""
    mean = 0.05 + ratio * given_lengths
    log_factorials = np.array([math.lgamma(length + 1) for length in emitted_lengths.tolist()])
    return np.asarray(emitted_lengths * np.log(mean) - mean - log_factorials)


def result_lines(
    direction: Direction, ratio: float, scored: bool, echoed: bool, aligned: AlignedBatch
) -> bytes:
    """Return fast_align's line for each pair, with the links in the order of the emitted words.

    If `scored`, a log-probability follows them, in which `ratio` is the expected ratio of the
    emitted length to the given one. If also `echoed`, the two sentences come first.
    """
    corpus, links, likelihoods = aligned.corpus, aligned.links, aligned.likelihoods
    if direction is Direction.FORWARD:
        links = select_links(
            links,
            links.offsets,
            np.argsort(pair_numbers(links) << 32 | links.positions[:, 1], kind="stable"),
        )
    if not scored:
        return link_lines(links)
    assert likelihoods is not None
    given, emitted = (side.lengths for side in given_and_emitted(corpus, direction))
    scores = likelihoods + _length_log_probabilities(given, emitted, ratio)
    columns = [side.lines().strings() for side in corpus.sides if echoed]
    columns += [
        link_lines(links).decode().split("\n")[:-1],
        [f"{score:.6g}" for score in scores],
    ]
    return "".join(" ||| ".join(row) + "\n" for row in zip(*columns, strict=True)).encode()
