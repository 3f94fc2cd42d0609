"""A saved model: vocabularies, tables and every setting, in one array file."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any, BinaryIO

import numpy as np

from fastalign1._base.arrays import I64, Array, are_offsets
from fastalign1._base.options import TextOptions, TrainOptions
from fastalign1._corpus.lexicon import Lexicon
from fastalign1._corpus.line_buffer import Lines
from fastalign1._corpus.vocabulary import Vocabulary
from fastalign1._formats.storage.array_file import ArrayFile, write_arrays
from fastalign1._formats.storage.arrow import refusing_damage, require
from fastalign1._models.interface import Model, StoredTable
from fastalign1._models.registry import completed_options, model_kind
from fastalign1._models.translation_table import ChecksumVerifier, no_verification

VERSION = 2
CHECKED_AT_ONCE = 64e6
"""A larger table is checked chunk by chunk, each before its first use."""
_SIDES = ("source", "target")


def write_model(
    file: BinaryIO, model: Model, lexicon: Lexicon, text: TextOptions, extras: Mapping[str, Array]
) -> None:
    """Write a model, and `extras` beside it."""

    def arrays() -> Iterator[tuple[str, Array]]:
        for side, vocabulary in zip(_SIDES, lexicon.vocabularies, strict=True):
            yield f"{side}/words", np.frombuffer(vocabulary.lines.data, np.uint8)
            yield f"{side}/counts", vocabulary.counts
        yield from ((f"model/{name}", array) for name, array in model.arrays())
        yield from ((f"extras/{name}", array) for name, array in extras.items())

    settings = {
        "training": asdict(lexicon.options),
        "text": asdict(text),
        "extras": [*extras],
        "constants": model.constants(),
    }
    write_arrays(file, "model", VERSION, settings, arrays())


@dataclass(frozen=True)
class _TableVerifier:
    """Checks a table's columns and values. A copy sent to another process is checked whole."""

    file: ArrayFile
    prefix: str

    def __call__(self, starts: I64 | None, stops: I64 | None) -> None:
        self.file.check([f"{self.prefix}columns", f"{self.prefix}values"], starts, stops)

    def __reduce__(self) -> tuple[Any, ...]:
        self(None, None)
        return _no_guard, ()


def _no_guard() -> ChecksumVerifier:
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


def read_model(path: str) -> tuple[Model, TextOptions, dict[str, Array]]:
    """Open what `write_model` wrote."""
    file = ArrayFile(path, "model", VERSION)
    with refusing_damage(path, "model"):
        tables = ("/columns", "/values")
        file.check(k for k in file.arrays if not (k.startswith("model/") and k.endswith(tables)))
        options = completed_options(TrainOptions(**file.settings["training"]))
        source, target = (_vocabulary(file.under(side)) for side in _SIDES)
        model = model_kind(options.model).load(
            _StoredModel(file), Lexicon((source, target), options)
        )
        extras = {name: file.arrays[f"extras/{name}"] for name in file.settings["extras"]}
        return model, TextOptions(**file.settings["text"]), extras
