"""Aligning with the real MiniLM, which is fetched from the hub on the first run."""

import json
import lzma
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from support import EXAMPLE, ROOT, put, require_encoder_extra, write_pair

import fastalign1 as fa
from fastalign1._encoder.files import KNOWN_ENCODERS

require_encoder_extra()

import torch

from fastalign1._encoder import decoding, transformer

PAIR = "The black dog sleeps in the garden .", "Le chien noir dort dans le jardin ."
LINKS = [(0, 0), (1, 2), (2, 1), (3, 3), (4, 4), (5, 5), (6, 6), (7, 7)]
GOLD = ROOT / "docs/example/small.gold"
MINILM = KNOWN_ENCODERS["minilm"]


@pytest.fixture(scope="module")
def aligner():
    return fa.train(fa.read_corpus(*EXAMPLE), encoder="minilm")


@pytest.fixture
def batches(monkeypatch):
    """The batches of ids that the encoder is run on, after it has forgotten every sentence."""
    encoder, seen = transformer.open_encoder(MINILM, "cpu"), []
    original = encoder._vectors
    encoder._remembered.clear()
    encoder._remembered_bytes = 0
    monkeypatch.setattr(encoder, "_vectors", lambda ids: (seen.append(ids), original(ids))[1])
    return seen


def test_one_pair_needs_no_other_text(cli):
    result = cli("align", put("pair", " ||| ".join(PAIR)), "--encoder", "minilm", "-q")
    assert result == (" ".join(f"{i}-{j}" for i, j in LINKS) + "\n", "")
    assert fa.train([PAIR], encoder="minilm").align_pair(*PAIR).links == LINKS
    assert fa.train([PAIR]).align([PAIR])[0] != LINKS


def test_other_scripts_and_unknown_words_are_aligned_without_a_warning(aligner, warned):
    pairs = [
        ("The cat drinks milk", "Молоко пьёт кошка"),
        ("I read a book", "私 は 本 を 読む"),
    ] * 20
    russian, japanese, *_ = aligner.align(pairs)
    assert {(1, 2), (2, 1), (3, 0)} <= set(russian) and {(0, 0), (1, 4), (3, 2)} <= set(japanese)
    assert not warned.text


def test_it_does_not_matter_which_language_comes_first():
    forward = fa.train([PAIR], encoder="minilm").align_pair(*PAIR)
    backward = fa.train([PAIR[::-1]], encoder="minilm").align_pair(*PAIR[::-1])
    assert forward.matrix() == pytest.approx(backward.matrix().T, abs=1e-3)


def test_the_bytes_are_the_same_on_any_number_of_threads(cli, batches, monkeypatch):
    monkeypatch.setattr(decoding, "_CELLS_PER_BATCH", 300)
    monkeypatch.setattr(decoding, "_TOKENS_PER_SPAN", 200)
    monkeypatch.setattr(transformer, "_REMEMBERED_BYTES", 0)
    flags = "--encoder", "minilm", "--format", "probabilities"
    one, *others = (cli("align", *EXAMPLE, *flags, "--threads", count).out for count in (1, 2, 5))
    assert others == [one, one] and one.count("\n") == 30
    assert not transformer.open_encoder(MINILM, "cpu")._remembered


def test_the_users_torch_is_left_as_it_was(aligner):
    torch.set_num_threads(3)
    state = torch.get_rng_state()
    aligner.align([("a new sentence", "une nouvelle phrase")] * 2, threads=1)
    assert torch.get_num_threads() == 3 and torch.equal(torch.get_rng_state(), state)


def test_only_what_is_needed_is_run(aligner, batches, cli):
    aligner.align([PAIR, (PAIR[0], "Un chien dort ."), PAIR] * 5)
    aligner.align([PAIR])
    aligner.log_probabilities([("never encoded", "jamais encodé")])
    aligner.align_to_file([("never encoded", "jamais encodé")], "out", format="logprob")
    cli("align", put("pair", "nor this ||| ni ceci"), "--encoder", "minilm", "--format", "logprob")
    assert sum(map(len, batches)) == 3
    assert len(transformer.open_encoder(MINILM, "cpu")._layers.encoder.layer) == MINILM.layer


@pytest.mark.parametrize("length", [0, 1, 16, 17, 29, 100])
def test_windows_keep_each_subword_once_and_away_from_a_cut(length):
    windows = list(transformer.windows_of(length, 16))
    assert [at for window in windows for at in range(length)[window.kept]] == list(range(length))
    for read, kept in windows:
        assert read.stop - read.start == min(length, 16)
        assert read.start <= max(kept.start - 2, 0) and read.stop >= min(kept.stop + 2, length)


def test_a_line_beyond_the_window_is_aligned_to_its_end(aligner):
    sides = [path.read_text("utf-8").split() * 3 for path in EXAMPLE]
    n, m = map(len, sides)
    (links,) = aligner.align(
        [[side + last.split() for side, last in zip(sides, PAIR, strict=True)]]
    )
    assert n > 512 and {(i + n, j + m) for i, j in LINKS} <= set(links)
    assert len({i for i, _ in links}) > 0.85 * n


def test_odd_lines_keep_their_places(aligner):
    odd = [("", "seul"), ("\u200b", "\x07"), ("</s> <mask> a", "[SEP] à"), ("x" * 99_999, "y")]
    links = aligner.align([*odd, PAIR, ("", "")])
    assert (links[0], links[4], links[5]) == ([], LINKS, [])
    assert list(aligner.align([("", "")])) == [[]]
    assert np.isfinite(aligner.score(odd)).all()


def test_marks_for_spaces_are_passed_over():
    spaced = [tuple(side.replace(" ", " ▁ ") for side in PAIR)]
    links = fa.train(spaced, encoder="minilm").align(spaced)[0]
    assert links == [(2 * i, 2 * j) for i, j in LINKS]


def test_each_direction_links_a_token_at_most_once(aligner):
    pair = [("I do not like potatoes", "Je ne aime pas les pommes de terre")]
    for how, side in (("forward", 1), ("reverse", 0)):
        tokens = [link[side] for link in aligner.align(pair, symmetrize=how)[0]]
        assert len(tokens) == len(set(tokens)) >= 4
    assert len(aligner.align(pair, symmetrize="forward")[0]) > 5


def test_scores_tell_translations_from_other_sentences_with_no_training_text():
    sources = [PAIR[0], "We bought fresh bread yesterday .", "Prices rose sharply last year ."]
    targets = [PAIR[1], "Nous avons acheté du pain frais hier .", "Mon frère joue du piano ."]
    pairs = list(zip(sources, targets, strict=True))
    *good, bad = fa.train(pairs, encoder="minilm").score(pairs)
    assert min(good) > 0.5 > 0.35 > bad


def test_a_saved_model_names_its_encoder_and_gives_the_same_links(cli, aligner):
    flags = "--format", "probabilities"
    first = cli("align", *EXAMPLE, "--encoder", "minilm", "--save", "m", *flags).out
    assert cli("align", *EXAMPLE, "--load", "m", *flags).out == first
    assert fa.load_aligner("m").encoder == f"{MINILM.name}@{MINILM.revision}" == aligner.encoder
    assert b'"version": 4' in Path("m").read_bytes()
    plain = cli("align", *EXAMPLE, "--save", "plain", *flags).out
    assert cli("align", *EXAMPLE, "--load", "m", "--encoder", "none", *flags).out == plain != first
    assert cli("align", *EXAMPLE, "--load", "plain", "--encoder", "minilm", *flags).out == first
    assert fa.train([PAIR], start="m").encoder is None
    assert pickle.loads(pickle.dumps(aligner)).align([PAIR])[0] == LINKS


def test_a_stored_model_gives_its_links_in_either_number_type(tmp_path, monkeypatch):
    path = tmp_path / "m"
    path.write_bytes(lzma.decompress((ROOT / "tests/stored/encoder-3.model.xz").read_bytes()))
    expected = fa.read_links(ROOT / "tests/stored/encoder-3.links")
    for dtype in (torch.float32, torch.bfloat16):
        transformer._latest_encoder.cache_clear()
        monkeypatch.setattr(transformer, "fastest_type", lambda device, dtype=dtype: dtype)
        assert fa.load_aligner(path).align(fa.read_corpus(*EXAMPLE)) == expected
    transformer._latest_encoder.cache_clear()


def test_the_hub_name_gets_the_same_classifier_as_the_short_one(aligner):
    by_name = fa.train([PAIR], encoder=MINILM.name).trained_model
    assert by_name.weights is aligner.trained_model.weights
    for name in ("MiniLM", aligner.encoder):
        assert fa.train([PAIR], encoder=name).trained_model.identity == MINILM


def test_thai_that_is_split_into_letters_is_read_as_words():
    pair = "The black dog sleeps.", "สุนัขสีดำนอน"
    aligned = fa.train([pair], encoder="minilm", tokenize=True).align_pair(*pair)
    assert "".join(aligned.target[j] for i, j in aligned.links if i == 2) == "สุนัข"


def test_fitting_learns_a_style_and_is_saved(cli):
    put("style", re.sub(r" \d+-\d+$", "", GOLD.read_text(), flags=re.MULTILINE))
    fitting = "train", *EXAMPLE, "--encoder", "minilm", "--fit", "style"
    assert "the link threshold is now" in cli(*fitting, "-o", "m").err
    assert fa.load_aligner("m").align([PAIR])[0] == LINKS[:-1]
    assert fa.load_aligner("m", encoder="minilm").align([PAIR])[0] == LINKS[:-1]
    cli(*fitting, "-o", "again", "--threads", "1")
    assert Path("m").read_bytes() == Path("again").read_bytes()
    other_layer = "--encoder", "minilm", "--encoder-layer", "4"
    assert "that fit is not used" in cli("align", *EXAMPLE, "--load", "m", *other_layer).err
    assert "that fit is not used" in cli("align", *EXAMPLE, "--load", "m", "--encoder", "none").err


def test_the_commands_that_align_take_an_encoder(cli, tmp_path):
    files = write_pair(tmp_path, [PAIR])
    spans = cli("project", *files, "--spans", put("spans", '[[1, 2, "X"]]'), "--encoder", "minilm")
    assert json.loads(spans.out) == [[2, 3, "X"]]
    assert "black\tnoir" in cli("dictionary", *files, "--min-links", "1", "--encoder", "minilm").out
    assert "black dog ||| chien noir" in cli("phrases", *files, "--encoder", "minilm").out


def test_counting_the_pairs_for_the_estimate_repeats_no_warning(cli, aligner):
    aligner.save("m")
    corpus = put("pairs.txt", "the house ||| la\0maison\n" + "a car ||| une voiture\n" * 3)
    assert cli("align", corpus, "--load", "m").err.count("with a zero byte") == 1


def test_progress_has_a_total_and_an_estimate_even_for_a_saved_model(cli, aligner, monkeypatch):
    monkeypatch.setattr(decoding, "_TOKENS_PER_SPAN", 100)
    monkeypatch.setattr("fastalign1._cli.console._SECONDS_BETWEEN_LINES", 0)
    aligner.save("m")
    lines = re.findall(
        r"links: (\d+) of 30, about 1 min left", cli("align", *EXAMPLE, "--load", "m").err
    )
    assert len(set(lines)) > 2


def test_the_encoder_pairs_sentences_that_share_no_word(tmp_path):
    source = ["My dog is black.", "We ate some fish.", "It rains all day.", "She reads books."]
    target = [
        "Моя собака чёрная.",
        "Мы ели рыбу вчера.",
        "Весь день идёт дождь.",
        "Она читает книги.",
    ]
    for missing in (1, 2):
        put(tmp_path / "en", "\n".join(source))
        put(tmp_path / "ru", "\n".join(target[:missing] + target[missing + 1 :]))
        rows = fa.align_sentences(tmp_path / "en", tmp_path / "ru", encoder="minilm").to_pylist()
        holds = {row["target"]: row["source"] for row in rows}
        assert all(source[k] in holds[target[k]] for k in range(4) if k != missing)
