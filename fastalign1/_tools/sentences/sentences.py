"""Aligning the sentences of documents: the public function, and the command's output."""

import os
from typing import Any

from fastalign1._base.atomic_output import agreed_format
from fastalign1._base.direction import SIDE_NAMES
from fastalign1._base.errors import InputError
from fastalign1._base.log import log
from fastalign1._base.options import PathLike
from fastalign1._base.tool_options import SentenceOptions
from fastalign1._formats.corpora.blocks import RowLayout
from fastalign1._formats.corpora.columns import check_languages
from fastalign1._formats.corpora.row_output import ROW_FORMATS, KeptRows, write_kept_rows
from fastalign1._formats.documents import Document, joined, paired_files, read_document
from fastalign1._pipeline.aligner import Aligner
from fastalign1._pipeline.outputs import Outputs
from fastalign1._tools.sentences.rounds import beads_of
from fastalign1._tools.sentences.text import Beads


def _read(files: dict[str, tuple[str, str]], options: SentenceOptions) -> list[list[Document]]:
    """Return the source's documents and the target's."""
    sides = [
        [read_document(path, encoding, options.one_per_line) for path in paths]
        for paths, encoding in zip(
            zip(*files.values(), strict=True), options.encoding_of_sides, strict=True
        )
    ]
    for documents, path in zip(sides, (options.source, options.target), strict=True):
        if not any(any(document.sentences) for document in documents):
            raise InputError("has no text", path)
    return sides


def _columns(
    names: list[str], documents: list[list[Document]], beads: Beads
) -> dict[str, list[Any]]:
    """Return the columns of the result, which has a row for each bead."""
    # Of a bead's two sides, at least one has a sentence, which tells its document.
    texts, numbers, owners = {}, {}, [""] * len(beads.probabilities)
    for side, own, bounds in zip(SIDE_NAMES, documents, beads.bounds.tolist(), strict=True):
        sentences = [sentence for one in own for sentence in one.sentences]
        places = [
            (name, number)
            for name, one in zip(names, own, strict=True)
            for number in one.rows or range(len(one.sentences))
        ]
        runs = list(map(slice, bounds, bounds[1:]))
        texts[side] = [joined(sentences[run]) for run in runs]
        numbers[f"{side}_sentences"] = [[number for _, number in places[run]] for run in runs]
        owners = [
            places[run.start][0] if run.start < run.stop else name
            for run, name in zip(runs, owners, strict=True)
        ]
    return {
        "document": owners,
        **texts,
        **numbers,
        "probability": beads.probabilities.round(4).tolist(),
    }


def _aligned(options: SentenceOptions) -> Any:
    """Return Arrow's record batch of the beads, or of the sure pairs if the options ask."""
    import pyarrow as pa

    files = paired_files(os.fspath(options.source), os.fspath(options.target))
    documents = _read(files, options)
    columns = _columns(list(files), documents, beads_of(documents, options))
    types = [pa.string()] * 3 + [pa.list_(pa.int32())] * 2 + [pa.float64()]
    batch = pa.record_batch(columns, schema=pa.schema(zip(columns, types, strict=True)))
    is_pair = list(map(all, zip(columns["source"], columns["target"], strict=True)))
    log.info(
        "pairs found: %d; sentences without a partner: %d",
        sum(is_pair),
        len(batch) - sum(is_pair),
    )
    if (least := options.min_score) is not None:
        batch = batch.filter(
            [
                has_both and sure >= least
                for has_both, sure in zip(is_pair, columns["probability"], strict=True)
            ]
        )
        log.info("kept %d pairs", len(batch))
    return batch


def write_sentences(options: SentenceOptions) -> None:
    """Do what the command `sentences` does."""
    format, names = agreed_format(options.output, options.format, ROW_FORMATS), SIDE_NAMES
    check_languages(options.languages, format, "tmx")
    if format == "tmx" and options.languages:
        names = options.languages[0], options.languages[1]
    elif format == "tmx":
        log.warning("the languages are unknown, so the TMX says qaa and qab: see --languages")
    with Outputs(options, options.output) as outputs:
        batch = _aligned(options)
        sources, targets = (batch[side].to_pylist() for side in SIDE_NAMES)
        batch = batch.rename_columns(["document", *names, *batch.schema.names[3:]])
        layout = None if format in (None, "tsv") else RowLayout("arrow", names, len(batch.schema))
        rows = KeptRows(sources, targets, layout, batch)
        write_kept_rows(outputs[options.output], format, iter([rows]))


def align_sentences(
    source: PathLike,
    target: PathLike,
    *,
    one_per_line: bool = False,
    min_score: float | None = None,
    encoding: str | None = None,
    load: Aligner | PathLike | None = None,
    dictionary: Any = None,
    encoder: PathLike | None = None,
    device: str | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Any:
    """Find the sentences of two documents that translate each other.

    The result is a pyarrow Table, which every other function takes as a corpus. It has the columns
    document, source, target, source_sentences, target_sentences and probability. Each sentence is
    in one row, in order, and one without a partner has an empty side.

    Args:
        source, target: Two files of plain text, HTML, DOCX, SRT or WebVTT, or two folders whose
            files go together by name.
        one_per_line: Whether each line of plain text is a sentence already.
        min_score: If given, only pairs with at least this probability are kept.
        encoding: The encoding of the text, or one for each side, as in "utf-8,latin-1".
        load: An HMM for these languages, or its file. It helps with short documents.
        dictionary: Word pairs that are known, as for `train`.
        encoder: A pretrained encoder, such as "minilm".
        device: Where the encoder runs, such as "cuda".
        threads: The number of threads. The default is one for each core.
        progress: Whether to show a progress bar.

    Example:
        >>> pairs = align_sentences("story.en.txt", "story.fr.txt")
        >>> pairs.select(["source_sentences", "target_sentences"]).to_pylist()[0]
        {'source_sentences': [0], 'target_sentences': [0]}
    """
    options = SentenceOptions.of(locals())
    import pyarrow as pa

    return pa.table(_aligned(options))
