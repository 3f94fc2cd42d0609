"""From sentences to a vector for each of their subwords.

Only sentences of the very same length share a batch, so no work goes into padding. A sentence that
is longer than the encoder's window is read in overlapping windows.

torch would split each sum among its own threads, and rounding would then vary with their number.
Here each task runs on one thread from start to end, and several tasks run side by side.

An encoder learned from running text. So Moses' escapes are undone, subword pieces are joined again,
and scripts such as Chinese and Thai lose the spaces between their tokens. The text depends on the
tokens alone, so a corpus gives the same links whether or not it was stored as integers.
"""

import html
import re
import threading
import warnings
from collections import OrderedDict, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import tokenizers
import torch
import transformers

from fastalign1._base.arrays import F32, I64, Array, offsets_of
from fastalign1._base.errors import InputError, OptionError
from fastalign1._base.log import log
from fastalign1._base.threads import in_order
from fastalign1._corpus.tokenizer import takes_no_space
from fastalign1._encoder.files import EncoderIdentity, folder_of
from fastalign1._kernels.float_vectors import has_bfloat16
from fastalign1._kernels.similarity import VECTOR_STEP, EncodedSide, add_up_subwords

Task = TypeVar("Task")
Result = TypeVar("Result")
_DEVICE_IS_FULL = "the GPU is out of memory: free some, or give --device cpu"


@contextmanager
def plain_torch() -> Iterator[None]:
    """Compute on this thread alone and in the types that are written, whatever a program has set.

    torch's own threads would also hang in a process that was forked after they had been used.
    """
    users_threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.autocast("cpu", enabled=False):
            yield
    finally:
        torch.set_num_threads(users_threads)


def run_tasks(function: Callable[[Task], Result], tasks: list[Task], threads: int) -> list[Result]:
    """Return `function(task)` for each task, and leave torch's settings as they were."""

    def on_one_thread(task: Task) -> Result:
        torch.set_num_threads(1)
        return function(task)

    with plain_torch():
        return list(in_order(on_one_thread, tasks, threads))


def checked_device(name: str) -> torch.device:
    """Return the device of this name, if torch can compute on it here."""
    try:
        with warnings.catch_warnings(action="ignore"):
            device = torch.device(name)
            torch.ones(1, device=device).tolist()
    except Exception:
        # Each kind of missing device raises another class of error.
        raise OptionError(
            f"torch {torch.__version__} finds no device {name!r} here: give cpu, or a GPU such as"
            " cuda, cuda:1 or mps, with a build of torch for it"
        ) from None
    return device


def fastest_type(device: torch.device) -> torch.dtype:
    """Return bfloat16 if the device has instructions for it, and otherwise float32."""
    if device.type == "cuda":
        return torch.bfloat16 if torch.cuda.get_device_capability(device)[0] >= 8 else torch.float32
    return torch.bfloat16 if device.type == "cpu" and has_bfloat16() else torch.float32


@contextmanager
def _quiet_transformers() -> Iterator[None]:
    """Hide the bar of loading, and the report that the unused layers were left out."""
    settings = transformers.logging
    verbosity, had_bars = settings.get_verbosity(), settings.is_progress_bar_enabled()
    settings.set_verbosity(settings.CRITICAL)
    settings.disable_progress_bar()
    try:
        yield
    finally:
        settings.set_verbosity(verbosity)
        if had_bars:
            settings.enable_progress_bar()


@contextmanager
def as_input_error(identity: EncoderIdentity) -> Iterator[None]:
    """Turn whatever the libraries raise for an unsuitable or damaged model into an InputError."""
    try:
        with _quiet_transformers():
            yield
    except (MemoryError, InputError):
        raise
    except torch.OutOfMemoryError:
        raise InputError(_DEVICE_IS_FULL) from None
    except Exception as error:
        reason = str(error).strip().partition("\n")[0][:150]
        cause = f"cannot be used ({reason}): give a text encoder like BERT, with no code of its own"
        if type(error).__name__ == "SafetensorError":
            cause = f"has damaged weights ({reason}): copy or fetch them again"
        raise InputError(f"the encoder {identity.name} {cause}") from error


def load_tokenizer(folder: Path) -> Any:
    """Return a `tokenizers.Tokenizer` that cuts nothing off, and reads '[SEP]' as plain text."""
    if (folder / "tokenizer.json").is_file():
        tokenizer = tokenizers.Tokenizer.from_file(str(folder / "tokenizer.json"))
    else:
        converted = transformers.AutoTokenizer.from_pretrained(folder, trust_remote_code=False)
        tokenizer = converted.backend_tokenizer
    # Without a file that lists the words, transformers makes one that knows no words.
    if tokenizer.get_vocab_size(with_added_tokens=False) < 10:
        raise ValueError("it has no tokenizer.json")
    tokenizer.no_truncation()
    tokenizer.no_padding()
    tokenizer.encode_special_tokens = True
    return tokenizer


def load_layers(folder: Path, layer: int, device: torch.device, dtype: torch.dtype) -> Any:
    """Return the transformer up to and including `layer`. Later layers are never read."""
    config = transformers.AutoConfig.from_pretrained(folder, trust_remote_code=False)
    config.num_hidden_layers = layer
    # Weights that the file lacks would be drawn at random, from the numbers of the user's program.
    with torch.random.fork_rng(devices=[]):
        layers, report = transformers.AutoModel.from_pretrained(
            folder,
            config=config,
            dtype=dtype,
            use_safetensors=True,
            trust_remote_code=False,
            output_loading_info=True,
        )
    if missing := sorted(name for name in report["missing_keys"] if "pooler" not in name):
        raise ValueError(f"its weights lack {missing[0]}")
    return layers.to(device).eval()


"""The blocks of Unicode with the punctuation and the full-width signs of Chinese and Japanese."""
_ESCAPE = re.compile(r"&#?\w+;")
_WORD_START, _WORD_GOES_ON = "▁", "@@"
"""SentencePiece marks the first piece of a word, and subword-nmt each piece but the last."""
_MOST_CHARACTERS = 64
"""The rest of a longer token is not read. It is no word, and would cost as much as many."""


class RunningText(NamedTuple):
    """A sentence, and the (start, stop) of each token in it."""

    text: str
    token_spans: list[tuple[int, int]]


def _as_written(token: str) -> str:
    word = token.removeprefix(_WORD_START).removesuffix(_WORD_GOES_ON)[:_MOST_CHARACTERS]
    return _ESCAPE.sub(lambda escape: html.unescape(escape[0]), word) if "&" in word else word


def running_text(tokens: tuple[str, ...]) -> RunningText:
    """Join tokens by spaces, except within a word and in scripts that are written without them."""
    marks_starts = tokens[0].startswith(_WORD_START)
    text, spans, previous = "", [], _WORD_GOES_ON
    for token in tokens:
        word = _as_written(token)
        is_joined = (
            previous.endswith(_WORD_GOES_ON)
            or (marks_starts and not token.startswith(_WORD_START))
            or takes_no_space(text[-1:])
            or takes_no_space(word[:1])
        )
        text += word if is_joined else " " + word
        spans.append((len(text) - len(word), len(text)))
        previous = token
    return RunningText(text, spans)


Tokens = tuple[str, ...]
LONGEST_WINDOW = 256
"""The most subwords that are read at once. Longer windows cost more for each subword."""
_SUBWORDS_PER_BATCH, _SUBWORDS_PER_GPU_BATCH = 1280, 16_384
_REMEMBERED_BYTES = 256e6
"""The vectors of the latest sentences are kept up to this size, in case one comes again."""
_FEWEST_UNKNOWN, _UNKNOWN_SHARE = 10, 0.03
_BYTES_PER_TOKEN = 100
"""About what Python takes to remember a token, beside its vectors."""


class EncodedSentence(NamedTuple):
    """What the encoder makes of one sentence."""

    subword_ranges: I64
    """(tokens, 2): each token's first subword, and the one after its last."""
    subwords: Array
    """(subwords, size): vectors of length 1, as float16 to halve the memory that they take."""

    @property
    def nbytes(self) -> int:
        """The memory that it takes to remember the sentence."""
        return self.subwords.nbytes + _BYTES_PER_TOKEN * len(self.subword_ranges)


class Window(NamedTuple):
    """The subwords of a sentence that are read together, and those whose vectors are kept."""

    read: slice
    kept: slice


def windows_of(length: int, longest: int) -> Iterator[Window]:
    """Yield windows that cover `length` subwords, and overlap so that each one has context."""
    margin, done = longest // 8, 0
    while done < length:
        start = max(min(done - margin, length - longest), 0)
        stop = min(start + longest, length)
        kept = slice(done, stop if stop == length else stop - margin)
        yield Window(slice(start, stop), kept)
        done = kept.stop


class _Reading(NamedTuple):
    """A window with its ids, and the sentence's array that its vectors go into."""

    window: Window
    ids: list[int]
    out: F32


def _centred(vectors: F32) -> Array:
    """Take the sentence's mean off its vectors, and scale them to length 1.

    The mean holds mostly the language and the topic, which say nothing of single links. It is drawn
    towards 0, or a sentence of one subword would have nothing left.
    """
    vectors = vectors - vectors.sum(0) / (len(vectors) + 2)
    lengths = np.sqrt(np.square(vectors).sum(1, keepdims=True) + 1e-12)
    return np.asarray((vectors / lengths).astype(np.float16))


class Encoder:
    """A pretrained transformer that is ready to run. Any thread may call it."""

    def __init__(self, identity: EncoderIdentity, device_name: str) -> None:
        self._identity, self._device = identity, checked_device(device_name)
        self._remembered: OrderedDict[Tokens, EncodedSentence] = OrderedDict()
        self._remembered_bytes = 0
        self._lock = threading.Lock()
        folder, dtype = folder_of(identity), fastest_type(self._device)
        with as_input_error(identity), plain_torch():
            self._tokenizer = load_tokenizer(folder)
            self._layers = load_layers(folder, identity.layer, self._device, dtype)
            # One word shows which marks stand around a text, and that the model can run at all.
            trial = self._tokenizer.encode("a")
            is_word = np.flatnonzero(np.array(trial.special_tokens_mask) == 0)
            self._before, self._after = trial.ids[: is_word[0]], trial.ids[is_word[-1] + 1 :]
            size = self._vectors([trial.ids]).shape[2]
        self._unknown_ids = {*map(self._tokenizer.token_to_id, ("[UNK]", "<unk>"))} - {None}
        self._has_warned = False
        self.vector_size = size + -size % VECTOR_STEP
        positions = getattr(self._layers.config, "max_position_embeddings", None) or 512
        # RoBERTa leaves its first two positions unused.
        self._window = min(LONGEST_WINDOW, positions - len(self._before) - len(self._after) - 2)

    def _vectors(self, ids: list[list[int]]) -> F32:
        """Return the last layer's output, shaped (texts, subwords, size)."""
        try:
            with torch.inference_mode(), torch.autocast(self._device.type, enabled=False):
                output = self._layers(input_ids=torch.tensor(ids, device=self._device))
                vectors: F32 = output.last_hidden_state.float().cpu().numpy()
        except torch.OutOfMemoryError:
            raise InputError(_DEVICE_IS_FULL) from None
        if not np.isfinite(vectors).all():
            raise InputError(f"the encoder {self._identity.name} gives NaN or infinite vectors")
        return vectors

    def _subwords(self, tokens: Tokens) -> tuple[list[int], I64]:
        """Return the ids of a sentence's subwords, and the range of those that touch each token."""
        text, token_spans = running_text(tokens)
        encoding = self._tokenizer.encode(text, add_special_tokens=False)
        subword_starts, subword_stops = np.array(encoding.offsets, np.int64).reshape(-1, 2).T
        token_starts, token_stops = np.array(token_spans).T
        firsts = np.searchsorted(subword_stops, token_starts, "right")
        stops = np.searchsorted(subword_starts, token_stops, "left")
        return encoding.ids, np.column_stack([firsts, np.maximum(stops, firsts)])

    def _read(self, batch: list[_Reading]) -> None:
        outputs = self._vectors([self._before + reading.ids + self._after for reading in batch])
        for ((read, kept), _, out), vectors in zip(batch, outputs, strict=True):
            shift = len(self._before) - read.start
            out[kept, : vectors.shape[1]] = vectors[kept.start + shift : kept.stop + shift]

    def _batches(self, readings: list[_Reading]) -> list[list[_Reading]]:
        """Group windows of equal length. Large batches come first, so threads end together."""
        by_length = defaultdict(list)
        for reading in readings:
            by_length[len(reading.ids)].append(reading)
        budget = _SUBWORDS_PER_BATCH if self._device.type == "cpu" else _SUBWORDS_PER_GPU_BATCH
        batches = []
        for length, alike in by_length.items():
            count = min(-(-len(alike) * length // budget), len(alike))
            batches += [alike[first::count] for first in range(count)]
        return sorted(batches, key=lambda batch: -len(batch) * len(batch[0].ids))

    def _warn_of_unknown_letters(self, sentences: list[list[int]]) -> None:
        """Warn, once, if the tokeniser had to put its mark for the unknown in many places."""
        unknown = sum(ids.count(mark) for ids in sentences for mark in self._unknown_ids)
        is_much = unknown >= max(_FEWEST_UNKNOWN, _UNKNOWN_SHARE * sum(map(len, sentences)))
        if is_much and not self._has_warned:
            self._has_warned = True
            log.warning(
                "the encoder %s cannot read the letters of many words, and may do more harm than"
                " good: try another encoder, or none",
                self._identity.name,
            )

    def _outputs(self, sentences: Sequence[Tokens], threads: int) -> list[tuple[I64, F32]]:
        """Return each sentence's ranges of subwords, and the layer's output for those subwords."""
        readings, outputs = [], []
        all_subwords = [self._subwords(tokens) for tokens in sentences]
        self._warn_of_unknown_letters([ids for ids, _ in all_subwords])
        for ids, ranges in all_subwords:
            vectors = np.zeros((len(ids), self.vector_size), np.float32)
            windows = windows_of(len(ids), self._window)
            readings += [_Reading(window, ids[window.read], vectors) for window in windows]
            outputs.append((ranges, vectors))
        run_tasks(self._read, self._batches(readings), threads if self._device.type == "cpu" else 1)
        return outputs

    def sums(self, sentences: Sequence[Tokens], threads: int) -> F32:
        """Return the sum of the vectors of each sentence's subwords. It must have a token."""
        with self._lock:
            return np.array([vectors.sum(0) for _, vectors in self._outputs(sentences, threads)])

    def encode(self, sentences: Sequence[Tokens], threads: int) -> list[EncodedSentence]:
        """Encode sentences that have at least one token. A recent one is not encoded again."""
        with self._lock:
            known = self._remembered
            new = [tokens for tokens in dict.fromkeys(sentences) if tokens not in known]
            for tokens, (ranges, vectors) in zip(new, self._outputs(new, threads), strict=True):
                known[tokens] = EncodedSentence(ranges, _centred(vectors))
                self._remembered_bytes += known[tokens].nbytes
            for tokens in sentences:
                known.move_to_end(tokens)
            results = [known[tokens] for tokens in sentences]
            while self._remembered_bytes > _REMEMBERED_BYTES:
                self._remembered_bytes -= known.popitem(last=False)[1].nbytes
            return results


_LOADING = threading.Lock()
_latest_encoder = lru_cache(maxsize=1)(Encoder)


def open_encoder(identity: EncoderIdentity, device_name: str) -> Encoder:
    """Load an encoder, unless it is the one that this process loaded last."""
    with _LOADING:
        return _latest_encoder(identity, device_name)


def joined_side(sentences: Sequence[EncodedSentence]) -> EncodedSide:
    """Put the vectors of some sentences end to end, and add a vector for each token."""
    all_ranges, all_subwords = zip(*sentences, strict=True)
    token_counts = np.array([len(ranges) for ranges in all_ranges])
    first_subwords = offsets_of(np.array([len(subwords) for subwords in all_subwords]))[:-1]
    ranges = np.concatenate(all_ranges) + np.repeat(first_subwords, token_counts)[:, None]
    with plain_torch():
        subwords = torch.from_numpy(np.concatenate(all_subwords)).float().numpy()
    tokens = np.empty((len(ranges), subwords.shape[1]), np.float32)
    side = EncodedSide(offsets_of(token_counts), ranges, subwords, tokens)
    add_up_subwords(side)
    return side
