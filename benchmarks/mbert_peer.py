"""A peer for the encoder: `mbert_peer.py SOURCE TARGET` prints links as awesome-align finds them.

This is our own program for the rule of Dou and Neubig (2021), with multilingual BERT as it was
published, without fine-tuning. It takes the dot products of the subword vectors of layer 8, and a
softmax each way. Two words are linked if both give one of their subword pairs more than 0.001.
It is no slower than it need be in float32: it runs only eight layers, and batches by length.
"""

import sys
from pathlib import Path
from typing import Any

import torch
import transformers

_MODEL = "google-bert/bert-base-multilingual-cased"
_LAYER, _LEAST_SHARE, _PAIRS_PER_BATCH = 8, 0.001, 32
Sentence = list[str]


def _encoded(tokenizer: Any, model: Any, sentences: list[Sentence]) -> list[tuple[Any, list[int]]]:
    """Return each sentence's subword vectors, and the word that each of them belongs to."""
    batch = tokenizer(
        sentences, is_split_into_words=True, padding=True, truncation=True, return_tensors="pt"
    )
    results = []
    for index, vectors in enumerate(model(**batch).last_hidden_state):
        words = batch.word_ids(index)
        places = [place for place, word in enumerate(words) if word is not None]
        results.append((vectors[places], [words[place] for place in places]))
    return results


def main(source_path: str, target_path: str) -> None:
    """Print a line of links for each pair."""
    transformers.logging.set_verbosity_error()
    tokenizer = transformers.AutoTokenizer.from_pretrained(_MODEL)
    model = transformers.AutoModel.from_pretrained(_MODEL, num_hidden_layers=_LAYER).eval()
    sides = [
        [line.split() or ["."] for line in Path(path).read_text("utf-8").split("\n")[:-1]]
        for path in (source_path, target_path)
    ]
    lines = [""] * len(sides[0])
    order = sorted(range(len(lines)), key=lambda row: len(sides[0][row]) + len(sides[1][row]))
    for first in range(0, len(order), _PAIRS_PER_BATCH):
        rows = order[first : first + _PAIRS_PER_BATCH]
        both = (_encoded(tokenizer, model, [side[row] for row in rows]) for side in sides)
        for row, (source, source_words), (target, target_words) in zip(rows, *both, strict=True):
            products = source @ target.T
            is_linked = (products.softmax(0) > _LEAST_SHARE) & (products.softmax(1) > _LEAST_SHARE)
            links = {(source_words[i], target_words[j]) for i, j in is_linked.nonzero().tolist()}
            lines[row] = " ".join(f"{i}-{j}" for i, j in sorted(links))
    print(*lines, sep="\n")


if __name__ == "__main__":
    with torch.inference_mode():
        main(*sys.argv[1:])
