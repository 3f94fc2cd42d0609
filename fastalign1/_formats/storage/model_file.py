"""A saved model: vocabularies, tables and every setting, in one array file."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from importlib import metadata
from typing import Any, BinaryIO

import numpy as np

from fastalign1._base.arrays import I64, Array, are_offsets
from fastalign1._base.direction import SIDE_NAMES
from fastalign1._base.log import log
from fastalign1._base.options import TextOptions, TrainOptions
from fastalign1._corpus.lexicon import Lexicon
from fastalign1._corpus.lines import Lines
from fastalign1._corpus.tokenizer import has_unspaced_words
from fastalign1._corpus.vocabulary import Vocabulary
from fastalign1._encoder.model import with_stored_encoder
from fastalign1._formats.storage.arrow import ArrayFile, refusing_damage, require, write_arrays
from fastalign1._models.interface import AlignerState, StoredTable
from fastalign1._models.registry import MODELS, completed_options
from fastalign1._models.translation_table import ChecksumVerifier, no_verification

VERSION = 4
"""Version 3 added the encoder, and 4 the second tokeniser and the network's gate.

A model gets the lowest version that it can.
"""
CHECKED_AT_ONCE = 64e6
"""A larger table is checked chunk by chunk, each before its first use."""


def _libraries(aligner: AlignerState) -> Iterator[str]:
    """Yield each library whose results a model depends on."""
    options = aligner.lexicon.options
    yield from MODELS[options.model].libraries
    if options.stem and any(options.stem):
        yield "PyStemmer"
    if aligner.text_options.finds_words and any(
        map(has_unspaced_words, aligner.lexicon.vocabularies)
    ):
        yield "icu4py"


def _installed_versions(libraries: Iterable[str]) -> dict[str, str]:
    versions = {}
    for name in libraries:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def _warn_of_other_versions(path: str, stored: Mapping[str, str]) -> None:
    for name, installed in _installed_versions(stored).items():
        if stored[name] != installed:
            log.warning(
                "%s: was trained with %s %s, and %s is installed: a few links may differ",
                path,
                name,
                stored[name],
                installed,
            )


def write_model(file: BinaryIO, aligner: AlignerState, prune: float | None) -> None:
    """Write a model with all that it needs to give the same links again.

    Translations that are less probable than `prune` are left out.
    """
    model = aligner.trained_model.pruned(prune) if prune else aligner.trained_model
    lexicon = model.lexicon

    def arrays() -> Iterator[tuple[str, Array]]:
        for side, vocabulary in zip(SIDE_NAMES, lexicon.vocabularies, strict=True):
            yield f"{side}/words", np.frombuffer(vocabulary.lines.data, np.uint8)
            yield f"{side}/counts", vocabulary.counts
        yield from ((f"model/{name}", array) for name, array in model.arrays())
        yield from ((f"extras/{name}", array) for name, array in aligner.extras.items())

    versions = aligner.library_versions
    settings: dict[str, Any] = {
        "training": asdict(lexicon.options),
        "text": aligner.text_options.stored(),
        "extras": list(aligner.extras),
        "constants": model.constants(),
        "libraries": _installed_versions(_libraries(aligner))
        if versions is None
        else dict(versions),
    }
    version = 3 if model.encoder_name else 2
    has_new_tokens = aligner.text_options.finds_words or lexicon.options.drops_accelerators
    if has_new_tokens or "has_gate" in settings["constants"]:
        version = VERSION
    else:
        del settings["training"]["drops_accelerators"]
    write_arrays(file, "model", version, settings, arrays())


@dataclass(frozen=True)
class _TableVerifier:
    """Checks a table's columns and values. A copy sent to another process is checked whole."""

    file: ArrayFile
    prefix: str

    def __call__(self, starts: I64 | None, stops: I64 | None) -> None:
        self.file.check([f"{self.prefix}columns", f"{self.prefix}values"], starts, stops)

    def __reduce__(self) -> tuple[Any, ...]:
        self(None, None)
        return _verified_already, ()


def _verified_already() -> ChecksumVerifier:
    return no_verification


class _StoredModel:
    """The arrays and constants of an open file, as `interface.StoredModel` describes them."""

    def __init__(self, file: ArrayFile) -> None:
        self._file = file
        self.constants: Mapping[str, Any] | None = file.settings.get("constants")

    def array(self, name: str, dtype: Any, shape: tuple[int, ...] | None = None) -> Array:
        array = self._file.arrays[f"model/{name}"]
        require(array.dtype == dtype and shape in (None, array.shape), f"wrong {name}")
        return array

    def table(self, prefix: str, dtype: Any, row_count: int, column_count: int) -> StoredTable:
        rows = self.array(prefix + "rows", np.int64, (row_count + 1,))
        columns = self.array(prefix + "columns", np.int32, (int(rows[-1]),))
        values = self.array(prefix + "values", dtype, columns.shape)
        require(are_offsets(rows, len(columns)), "wrong rows")
        self._file.limits[f"model/{prefix}columns"] = column_count
        verify = _TableVerifier(self._file, f"model/{prefix}")
        if columns.nbytes + values.nbytes > CHECKED_AT_ONCE:
            return StoredTable(rows, columns, values, verify)
        verify(None, None)
        return StoredTable(rows, columns, values, no_verification)


def _vocabulary(arrays: Mapping[str, Array]) -> Vocabulary:
    data, counts = arrays["words"].tobytes(), arrays["counts"]
    data.decode()  # This raises an error unless the words are UTF-8.
    words = Lines.of_bytes(data)
    require(counts.dtype == np.int64 and counts.shape == (len(words),), "wrong counts")
    return Vocabulary(words, counts)


def _is_checked_with_its_table(name: str) -> bool:
    return name.startswith("model/") and name.endswith(("/columns", "/values"))


def read_model(path: str, mapped: bool) -> AlignerState:
    """Open a model. Mapping it is quicker, but the process dies if the file is then overwritten."""
    file = ArrayFile(path, "model", VERSION, mapped)
    with refusing_damage(path, "model"):
        file.check(name for name in file.arrays if not _is_checked_with_its_table(name))
        options = completed_options(
            TrainOptions(**{"unify_spellings": False} | file.settings["training"])
        )
        source, target = (_vocabulary(file.under(side)) for side in SIDE_NAMES)
        stored = _StoredModel(file)
        model = MODELS[options.model].family().load(stored, Lexicon((source, target), options))
        model = with_stored_encoder(model, stored)
        extras = {name: file.arrays[f"extras/{name}"] for name in file.settings["extras"]}
        versions = dict(file.settings.get("libraries", {}))  # Format version 1 has none.
        _warn_of_other_versions(path, versions)
        text_options = TextOptions.of_stored(file.settings["text"])
        return AlignerState(model, text_options, extras, versions, model_files=[path])
