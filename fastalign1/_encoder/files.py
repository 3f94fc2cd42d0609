"""Which encoder a model uses, and finding its files in a folder or in the Hugging Face cache.

Only settings, the tokeniser and safetensors weights are fetched. Pickled weights and a model's own
Python code could run anything, so they are neither fetched nor loaded.
"""

import json
import logging
import math
import os
import re
import sys
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from fastalign1._base.errors import InputError, OptionError, import_extra
from fastalign1._base.log import log


class EncoderIdentity(NamedTuple):
    """All that is needed to find an encoder again, and to be sure that it is the same one."""

    name: str
    """The name on the Hugging Face hub, or the absolute path of a folder."""
    revision: str | None
    """The commit on the hub, or None for a folder."""
    checksum: int
    """The CRC-32 of the files of weights."""
    settings_checksum: int
    """The CRC-32 of config.json and the tokeniser."""
    layer: int
    """The layer whose vectors are compared, counted from 1."""

    def has_same_layer(self, other: "EncoderIdentity") -> bool:
        """Tell whether two encoders are read at the same layer of the same weights."""
        return (self.checksum, self.layer) == (other.checksum, other.layer)


KNOWN_ENCODERS = {
    "minilm": EncoderIdentity(
        name="sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2",
        revision="e8f8c211226b894fcb81acc59f3b34ba3efd5f42",
        checksum=0xEBA3DD09,
        settings_checksum=0x7974FD88,
        layer=5,
    ),
    "mbert": EncoderIdentity(
        name="google-bert/bert-base-multilingual-cased",
        revision="3f076fdb1ab68d5b2880cb87a0886f315b8146f8",
        checksum=0xD53F7631,
        settings_checksum=0xFB6FC4D6,
        layer=7,
    ),
}
"""The encoders that have a short name and a classifier of their own. Dev gold chose the layers."""


@dataclass(frozen=True, kw_only=True)
class EncoderParameters:
    """The constants of `candidates`, chosen on dev gold. A model stores its own.

    With w the HMM's emission weight of a cell, and c the mean of the cell's two cosines:

        share         = softmax(sharpness * c), over the n given tokens
        guided weight = w ** emission_power * (n * share + share_floor) ** share_power
    """

    sharpness: float = 20.0
    emission_power: float = 0.2
    share_power: float = 1.2
    share_floor: float = 0.005
    null_weight: float = 0.2
    """The weight of leaving a token without a link, among the guided weights."""
    least_strength: float = 0.02
    """A cell is a candidate if either HMM, or the encoder alone, gives it more than this."""
    least_neighbour: float = 0.3
    """It is also one if they give more than this to a cell beside, above or below it."""
    link_threshold: float = 0.5


def stored_parameters(constants: Mapping[str, Any]) -> EncoderParameters:
    """Return the parameters in a model file, or raise an error if they cannot be used."""
    values = {field.name: float(constants[field.name]) for field in fields(EncoderParameters)}
    if not all(map(math.isfinite, values.values())):
        raise ValueError("a constant is not a number")
    return EncoderParameters(**values)


_HUB_NAME = re.compile(r"(?P<name>\w[\w.-]*(/\w[\w.-]*)?)(@(?P<revision>\w[\w.-]*(/\w[\w.-]*)*))?")
_TOKENIZER_FILES = [
    "tokenizer.json",
    "tokenizer_config.json",
    "special_tokens_map.json",
    "added_tokens.json",
    "vocab.txt",
    "vocab.json",
    "merges.txt",
    "sentencepiece.bpe.model",
    "spiece.model",
]
_WORD_FILES = ["tokenizer.json", "vocab.txt", "sentencepiece.bpe.model", "spiece.model"]
_WEIGHT_FILES = ["model.safetensors", "model-*.safetensors", "model.safetensors.index.json"]
_WANTED_FILES = ["config.json", *_WEIGHT_FILES, *_TOKENIZER_FILES]
_CHOICES = "give minilm, mbert, a name on the Hugging Face hub, or a folder"
_HUB_SECONDS, _HUB_SECONDS_IF_CACHED = 30, 3
_USUAL_DEPTH = 2 / 3
"""An unknown encoder is read this far up, which is where BERT's vectors align best."""


def require_extra() -> None:
    """Say how to install the libraries that an encoder needs, unless they are there."""
    import_extra("torch", "encoder")
    import_extra("transformers", "encoder")


@contextmanager
def _quiet_hub() -> Iterator[None]:
    """Hide the hub's notes of retries. Its bars are shown only on a terminal, and if ours are."""
    from huggingface_hub import utils

    logger = logging.getLogger("huggingface_hub")
    level = logger.level
    shows_bars = bool(sys.stderr and sys.stderr.isatty()) and log.isEnabledFor(logging.INFO)
    hides_bars = not shows_bars and not utils.are_progress_bars_disabled()
    logger.setLevel(logging.CRITICAL)
    if hides_bars:
        utils.disable_progress_bars()
    try:
        yield
    finally:
        logger.setLevel(level)
        if hides_bars:
            utils.enable_progress_bars()


def _weight_files(folder: Path) -> list[Path]:
    whole = folder / "model.safetensors"
    return [whole] if whole.is_file() else sorted(folder.glob("model-*.safetensors"))


def _cached_folder(name: str, revision: str) -> Path | None:
    """Return the folder of this commit, if an earlier run has fetched all that is needed."""
    from huggingface_hub import try_to_load_from_cache

    if not isinstance(
        config := try_to_load_from_cache(name, "config.json", revision=revision), str
    ):
        return None
    folder = Path(config).parent
    # Such a file is named model-00001-of-00003.safetensors.
    counts = [path.stem.partition("-of-")[2] or "1" for path in _weight_files(folder)]
    has_weights = counts and counts[0].lstrip("0") == str(len(counts))
    has_words = any((folder / name).is_file() for name in _WORD_FILES)
    return folder if has_weights and has_words else None


def _why_not_fetched(error: Exception) -> str:
    from huggingface_hub import errors

    # The hub wraps the errors of its HTTP library in different ways, or not at all.
    failures = error, error.__cause__
    statuses = {getattr(getattr(one, "response", None), "status_code", None) for one in failures}
    if any(isinstance(one, errors.GatedRepoError) for one in failures):
        return "is gated: accept its terms on the hub, and log in with `hf auth login`"
    if 429 in statuses:
        return "cannot be fetched, since the hub has had too many requests: try again later"
    if statuses & {401, 403, 404} or isinstance(error, errors.HFValidationError):
        return f"is not a folder, and the hub has no such model or withholds it: {_CHOICES}"
    return (
        "is not in the cache, and the Hugging Face hub cannot be reached: connect to the"
        " network, or copy the model's files to a folder and give that as the encoder"
    )


def _hub_folder(name: str, revision: str | None) -> Path:
    """Return the cache's folder for a model on the hub, and fetch whatever it lacks."""
    from huggingface_hub import model_info, snapshot_download

    folder = _cached_folder(name, revision or "main")
    # A commit never changes, but the hub must be asked whether a branch has.
    if folder and folder.name == revision:
        return folder
    if not folder:
        log.info("fetching the encoder %s; later runs use the copy", name)
    try:
        with _quiet_hub():
            # This gives up in time, whereas a download would keep trying.
            seconds = _HUB_SECONDS_IF_CACHED if folder else _HUB_SECONDS
            commit = model_info(name, revision=revision, timeout=seconds).sha
            if folder and folder.name == commit:
                return folder
            return Path(snapshot_download(name, revision=revision, allow_patterns=_WANTED_FILES))
    except Exception as error:
        if folder:
            return folder
        if isinstance(error, OSError) and error.filename:
            raise
        raise InputError(f"the encoder {name} {_why_not_fetched(error)}") from error


@lru_cache(maxsize=100)
def _checksum_of_file(path: Path, size: int, changed: int, start: int) -> int:
    """Continue a CRC-32. The file's size and time of change serve only to keep the cache fresh."""
    with path.open("rb") as file:
        while chunk := file.read(1 << 20):
            start = zlib.crc32(chunk, start)
    return start


def _checksum(paths: list[Path]) -> int:
    checksum = 0
    for path in filter(Path.is_file, paths):
        checksum = _checksum_of_file(path, path.stat().st_size, path.stat().st_mtime_ns, checksum)
    return checksum


def _weights_checksum(name: str, folder: Path) -> int:
    if paths := _weight_files(folder):
        return _checksum(paths)
    advice = "copy it there"
    if any(folder.glob("*.bin")):
        advice = "pickled weights can run code, so save the model again with save_pretrained"
    raise InputError(f"the encoder {name} has no model.safetensors: {advice}")


def _settings_checksum(folder: Path) -> int:
    """Return the checksum of config.json and of the files that the tokeniser is loaded from."""
    has_whole_tokenizer = (folder / "tokenizer.json").is_file()
    names = ["tokenizer.json"] if has_whole_tokenizer else _TOKENIZER_FILES
    if not any((folder / name).is_file() for name in names):
        raise InputError(f"the encoder in {folder} has no tokenizer.json: copy it there")
    return _checksum([folder / name for name in ("config.json", *names)])


def _layer_count(name: str, folder: Path) -> int:
    try:
        config = json.loads((folder / "config.json").read_bytes())
        return int(config.get("num_hidden_layers") or config["n_layers"])
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        cause = "has no config.json that gives a number of layers, as that of a BERT does"
        raise InputError(f"the encoder {name} {cause}") from None


def identify(given: str, layer: int | None) -> EncoderIdentity:
    """Find or fetch the encoder that a user named. Without a `layer`, choose the usual one."""
    require_extra()
    revision = None
    is_local = os.path.exists(given)
    if known := KNOWN_ENCODERS.get(given if is_local else given.lower()):
        name, revision = known.name, known.revision
        folder = _hub_folder(name, revision)
    elif os.path.isdir(given):
        name = os.path.abspath(given)
        folder = Path(name)
    elif not is_local and (on_hub := _HUB_NAME.fullmatch(given)):
        name, folder = on_hub["name"], _hub_folder(on_hub["name"], on_hub["revision"])
        revision = folder.name
    else:
        raise InputError(f"the encoder {given!r} is not a folder: {_CHOICES}")
    layer_count, checksum = _layer_count(name, folder), _weights_checksum(name, folder)
    if layer is None:
        usual_layers = {known.checksum: known.layer for known in KNOWN_ENCODERS.values()}
        layer = usual_layers.get(checksum, max(round(_USUAL_DEPTH * layer_count), 1))
    if layer > layer_count:
        raise OptionError(f"encoder-layer must be at most {layer_count} for {given}, not {layer}")
    return EncoderIdentity(name, revision, checksum, _settings_checksum(folder), layer)


def at_last_layer(identity: EncoderIdentity) -> EncoderIdentity:
    """Return the same encoder with all its layers, as is best for comparing whole sentences."""
    return identity._replace(layer=_layer_count(identity.name, folder_of(identity)))


def folder_of(identity: EncoderIdentity) -> Path:
    """Return the folder of an encoder that a model names, and refuse one that has changed."""
    name = identity.name
    if identity.revision is None and not os.path.isdir(name):
        raise InputError(f"the model's encoder was in {name}: give its new folder with --encoder")
    folder = Path(name) if identity.revision is None else _hub_folder(name, identity.revision)
    if _weights_checksum(name, folder) != identity.checksum:
        changed = "other weights"
    elif _settings_checksum(folder) != identity.settings_checksum:
        changed = "another tokeniser or config.json"
    else:
        return folder
    raise InputError(
        f"the encoder {name} has {changed} than the model was saved with: to use it anyway, name it"
        " with --encoder"
    )
