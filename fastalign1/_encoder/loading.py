"""Loading an encoder's tokeniser and layers onto a device, or saying in one line why not."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import tokenizers
import torch
import transformers

from fastalign1._base.errors import InputError, OptionError
from fastalign1._encoder.settings import EncoderIdentity
from fastalign1._kernels.float_vectors import has_bfloat16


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
    except MemoryError:
        raise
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
