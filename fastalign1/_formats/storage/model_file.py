"""A saved model: vocabularies, tables and every setting, in one array file."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, BinaryIO

import numpy as np

from fastalign1._base.arrays import I64, Array, are_offsets
from fastalign1._base.options import TextOptions, TrainOptions
from fastalign1._corpus.lexicon import Lexicon
from fastalign1._corpus.line_buffer import Lines
from fastalign1._corpus.vocabulary import Vocabulary
from fastalign1._formats.storage.array_file import ArrayFile, write_arrays
from fastalign1._formats.storage.arrow import refusing_damage, require
from fastalign1._models.interface import Model
from fastalign1._models.translation_table import Guard, unguarded

VERSION = 1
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

    settings = {"training": asdict(lexicon.options), "text": asdict(text), "extras": [*extras]}
    write_arrays(file, "model", VERSION, settings, arrays())


@dataclass(frozen=True)
class _Guard:
    """Checks a table's columns and values. A copy sent to another process is checked whole."""

    file: ArrayFile
    folder: str

    def __call__(self, starts: I64 | None, stops: I64 | None) -> None:
        self.file.check([f"{self.folder}/columns", f"{self.folder}/values"], starts, stops)

    def __reduce__(self) -> tuple[Any, ...]:
        self(None, None)
        return _no_guard, ()


def _no_guard() -> Guard:
    return unguarded


def _shaped(arrays: Mapping[str, Array], names: str, dtype: Any, *shape: int) -> None:
    for name in names.split(","):
        require(arrays[name].dtype == dtype and arrays[name].shape == shape, f"wrong {name}")


def _guard(file: ArrayFile, folder: str, dtype: Any, rows: int, ids: int) -> Guard:
    arrays = file.under(folder)
    size = len(arrays["columns"])
    _shaped(arrays, "rows", np.int64, rows + 1)
    _shaped(arrays, "columns", np.int32, size)
    _shaped(arrays, "values", dtype, size)
    require(are_offsets(arrays["rows"], size), "wrong rows")
    file.limits[f"{folder}/columns"] = ids
    guard = _Guard(file, folder)
    if arrays["columns"].nbytes + arrays["values"].nbytes > CHECKED_AT_ONCE:
        return guard
    guard(None, None)
    return unguarded


def _hmm(file: ArrayFile, lexicon: Lexicon) -> Model:
    from fastalign1._models.hmm.emission_tables import Speller
    from fastalign1._models.hmm.jumps import no_jumps
    from fastalign1._models.hmm.model import HmmModel

    arrays, sizes = file.under("model"), list(map(len, lexicon.vocabularies))
    for side, size in zip(_SIDES, sizes, strict=True):
        _shaped(arrays, f"{side} seen,{side} linked", np.float64, size)
    _shaped(arrays, "jumps", np.int64, *no_jumps().shape)
    model = HmmModel.of_arrays(Speller(lexicon), arrays)
    guard = _guard(file, "model", np.float32, sizes[1], sizes[0])
    return replace(model, counts=replace(model.counts, guard=guard))


def _lexical(file: ArrayFile, lexicon: Lexicon) -> Model:
    from fastalign1._models.ibm.model import NAMES, Direction, LexicalModel

    found = {}
    for reverse in lexicon.options.directions:
        folder = f"model/{NAMES[reverse]}"
        given, emitted = (len(lexicon.vocabularies[side]) for side in (reverse, not reverse))
        arrays = file.under(folder)
        _shaped(arrays, "totals,scales", np.float64, given + 1)
        direction = Direction.of_arrays(arrays, lexicon.options.null)
        _shaped(arrays, "positions", np.float64, int(direction.positions.row_lengths().sum()))
        guard = _guard(file, folder, np.float64, emitted, given + 1)
        found[reverse] = replace(direction, table=replace(direction.table, guard=guard))
    return LexicalModel(lexicon, found)


def _vocabulary(arrays: Mapping[str, Array]) -> Vocabulary:
    data = arrays["words"].tobytes()
    data.decode()
    lines = Lines.of_bytes(data)
    _shaped(arrays, "counts", np.int64, len(lines))
    return Vocabulary(lines, arrays["counts"])


def read_model(path: str) -> tuple[Model, Lexicon, TextOptions, dict[str, Array]]:
    """Open what `write_model` wrote."""
    file = ArrayFile(path, "model", VERSION)
    with refusing_damage(path, "model"):
        tables = ("/columns", "/values")
        file.check(k for k in file.arrays if not (k.startswith("model/") and k.endswith(tables)))
        options, text = TrainOptions(**file.settings["training"]), file.settings["text"]
        source, target = (_vocabulary(file.under(side)) for side in _SIDES)
        lexicon = Lexicon((source, target), options)
        model = _hmm(file, lexicon) if options.model == "hmm" else _lexical(file, lexicon)
        extras = {name: file.arrays[f"extras/{name}"] for name in file.settings["extras"]}
        return model, lexicon, TextOptions(**text), extras
