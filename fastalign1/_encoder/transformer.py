"""From sentences to a vector for each of their subwords.

Only sentences of the very same length share a batch, so no work goes into padding. A sentence that
is longer than the encoder's window is read in overlapping windows.
"""

import threading
from collections import OrderedDict, defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch

from fastalign1._base.arrays import F32, I64, Array, offsets_of
from fastalign1._base.errors import InputError
from fastalign1._base.log import log
from fastalign1._encoder import loading
from fastalign1._encoder.files import folder_of
from fastalign1._encoder.sentences import running_text
from fastalign1._encoder.settings import EncoderIdentity
from fastalign1._encoder.torch_threads import run_tasks
from fastalign1._kernels.similarity import VECTOR_STEP, EncodedSide, add_up_subwords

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
        self._identity, self._device = identity, loading.checked_device(device_name)
        self._remembered: OrderedDict[Tokens, EncodedSentence] = OrderedDict()
        self._remembered_bytes = 0
        self._lock = threading.Lock()
        folder, dtype = folder_of(identity), loading.fastest_type(self._device)
        with loading.as_input_error(identity):
            self._tokenizer = loading.load_tokenizer(folder)
            self._layers = loading.load_layers(folder, identity.layer, self._device, dtype)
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
        with torch.inference_mode():
            output = self._layers(input_ids=torch.tensor(ids, device=self._device))
            vectors: F32 = output.last_hidden_state.float().cpu().numpy()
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

    def _encode_new(self, sentences: list[Tokens], threads: int) -> list[EncodedSentence]:
        readings, unfinished = [], []
        all_subwords = [self._subwords(tokens) for tokens in sentences]
        self._warn_of_unknown_letters([ids for ids, _ in all_subwords])
        for ids, ranges in all_subwords:
            vectors = np.zeros((len(ids), self.vector_size), np.float32)
            windows = windows_of(len(ids), self._window)
            readings += [_Reading(window, ids[window.read], vectors) for window in windows]
            unfinished.append((ranges, vectors))
        run_tasks(self._read, self._batches(readings), threads if self._device.type == "cpu" else 1)
        return [EncodedSentence(ranges, _centred(vectors)) for ranges, vectors in unfinished]

    def encode(self, sentences: Sequence[Tokens], threads: int) -> list[EncodedSentence]:
        """Encode sentences that have at least one token. A recent one is not encoded again."""
        with self._lock:
            known = self._remembered
            new = [tokens for tokens in dict.fromkeys(sentences) if tokens not in known]
            for tokens, encoded in zip(new, self._encode_new(new, threads), strict=True):
                known[tokens] = encoded
                self._remembered_bytes += encoded.nbytes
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
    subwords = torch.from_numpy(np.concatenate(all_subwords)).float().numpy()
    tokens = np.empty((len(ranges), subwords.shape[1]), np.float32)
    side = EncodedSide(offsets_of(token_counts), ranges, subwords, tokens)
    add_up_subwords(side)
    return side
