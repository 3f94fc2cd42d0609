"""All about encoders that needs no extra: the parts in numpy, stored models, and refusals."""

import lzma
import subprocess
import sys

import numpy as np
import pytest
from support import EXAMPLE, ROOT, put

import fastalign1 as fa
from fastalign1._encoder import model
from fastalign1._encoder.candidates import (
    NONE,
    CellGrid,
    Passes,
    Views,
    candidate_cells,
    cell_values,
    describe,
)
from fastalign1._encoder.files import KNOWN_ENCODERS, EncoderParameters
from fastalign1._encoder.transformer import running_text
from fastalign1._kernels.similarity import EncodedSide, add_up_subwords, compare_tokens


@pytest.mark.parametrize(
    ("tokens", "text", "parts"),
    [
        ("the red car .", "the red car .", "the red car ."),
        ("l&apos; eau &amp; AT&T &copy", "l' eau & AT&T &copy", "l' eau & AT&T &copy"),
        ("日本 の GDP は 1 2", "日本のGDPは1 2", "日本 の GDP は 1 2"),
        ("สุ นั ข สี ด ำ", "สุนัขสีดำ", "สุ นั ข สี ด ำ"),
        ("𠮷 𠀋 a b", "𠮷𠀋a b", "𠮷 𠀋 a b"),
        ("▁Pres ident ▁Li .", "President Li.", "Pres ident Li ."),
        ("Pres@@ ident Li", "President Li", "Pres ident Li"),
        ("x" * 500 + " y", "x" * 64 + " y", "x" * 64 + " y"),
    ],
)
def test_tokens_are_joined_as_they_would_be_written(tokens, text, parts):
    written, spans = running_text(tuple(tokens.split()))
    assert written == text and [text[start:stop] for start, stop in spans] == parts.split()


def random_side(lengths, seed):
    """Tokens of none, one and several subwords, some of which they share with a neighbour."""
    chance, count = np.random.default_rng(seed), sum(lengths)
    subwords = chance.normal(size=(2 * count + 3, 32)).astype(np.float32)
    subwords /= np.linalg.norm(subwords, axis=1, keepdims=True)
    firsts = 2 * np.arange(count)
    ranges = np.column_stack([firsts, firsts + chance.integers(0, 4, count)])
    side = EncodedSide(
        np.cumsum([0, *lengths]), ranges, subwords, np.empty((count, 32), np.float32)
    )
    add_up_subwords(side)
    return side


def test_the_cosines_are_those_of_plain_numpy():
    source, target = random_side([3, 1, 9], 0), random_side([4, 6, 2], 1)
    grid = CellGrid(np.diff(source.offsets), np.diff(target.offsets))
    cosines = np.empty((2, len(grid)), np.float32)
    compare_tokens(source, target, cosines)
    for cell, (i, j) in enumerate(zip(*grid.tokens, strict=True)):
        left = source.subwords[slice(*source.subword_ranges[i])]
        right = target.subwords[slice(*target.subword_ranges[j])]
        expected = [0, 0]
        if len(left) and len(right):
            lengths = np.linalg.norm(left.sum(0)) * np.linalg.norm(right.sum(0))
            expected = [left.sum(0) @ right.sum(0) / lengths, (left @ right.T).max()]
        assert cosines[:, cell] == pytest.approx(expected, abs=1e-5)


def test_a_grid_sums_over_each_token_and_steps_only_within_a_pair():
    grid = CellGrid(np.array([2, 1]), np.array([3, 2]))
    values = np.arange(8, dtype=np.float32)
    assert grid.totals(values, 0).tolist() == [3, 12, 13]
    assert grid.highest(values, 1).tolist() == [3, 4, 5, 6, 7]
    assert grid.totals(grid.softmax(values, 1), 1) == pytest.approx(1)
    assert grid.moved(np.arange(8), 1, -1).tolist() == [-1, 3, 4, -1, -1, -1, -1, -1]


def described(parameters, rows=(0, 7, 29)):
    corpus, rows = fa.read_corpus(*EXAMPLE), np.array(rows)
    hmm = fa.train(corpus).trained_model
    plain = hmm.block_decoder(corpus, hmm.classifier, 1)[0].corpus_pass
    lengths = [side.lengths[rows] for side in corpus.sides]
    grid, sides = CellGrid(*lengths), (random_side(lengths[0], 0), random_side(lengths[1], 1))
    values = cell_values(Passes(plain, plain), rows, grid, sides, parameters)
    cells = candidate_cells(grid, values, parameters)
    kinds = [np.zeros((len(side.tokens), 2), np.float32) for side in sides]
    return grid, values, cells, describe(grid, values, cells, sides, kinds)


def test_the_guided_run_follows_the_encoder_or_the_hmm_as_the_constants_say():
    _, values, _, _ = described(EncoderParameters(emission_power=1.0, share_power=0.0))
    assert ((values.guided > 0.5) == (values.plain > 0.5)).mean() > 0.97
    _, values, _, _ = described(EncoderParameters(emission_power=0.0, share_power=3.0))
    assert values.guided[values.shares > 0.8].mean() > 0.9


def test_views_point_to_their_own_tokens_and_neighbours_also_when_joined():
    *_, views = described(EncoderParameters())
    assert views.view_inputs.shape[1] == model.VIEW_INPUTS
    assert views.token_inputs.shape[1] == model.TOKEN_INPUTS
    views = Views.joined([views, views])
    own, partners = views.own_tokens, views.own_tokens[views.twins]
    links = set(zip(own.tolist(), partners.tolist(), strict=True))
    assert len(links) == len(own)
    for view, (with_next_partner, _, with_next_token, *_) in enumerate(views.neighbours):
        next_partner, next_token = views.adjacent_tokens[[partners[view], own[view]], 1]
        for neighbour, link in (
            (with_next_partner, (own[view], next_partner)),
            (with_next_token, (next_token, partners[view])),
        ):
            assert (
                (link not in links)
                if neighbour == NONE
                else (own[neighbour], partners[neighbour]) == link
            )


@pytest.mark.parametrize(("name", "size"), [("minilm", 384), ("mbert", 768), ("general", 0)])
def test_the_default_classifiers_have_their_shapes_and_version(name, size):
    weights = model.default_weights(name)
    assert {key: array.shape for key, array in weights.items()} == model.shapes(size)
    with np.load(model.DEFAULTS_FOLDER / f"{name}.npz") as stored:
        assert stored["version"] == model.FILE_VERSION


def test_a_known_encoder_has_its_own_classifier_only_at_its_own_layer():
    moved = KNOWN_ENCODERS["minilm"]._replace(name="/elsewhere", revision=None)
    assert model.default_name(moved) == "minilm"
    assert model.default_name(moved._replace(layer=2)) == "general"


@pytest.fixture
def no_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "transformers", None)


def test_without_the_extra_one_line_says_how_to_install_it(refused, no_extra):
    assert 'pip install ".[encoder]"' in refused("align", *EXAMPLE, "--encoder", "minilm")


def test_without_the_extra_a_saved_model_opens_but_never_aligns_in_silence(cli, refused, no_extra):
    put("m", lzma.decompress((ROOT / "tests/stored/encoder-3.model.xz").read_bytes()))
    assert "maison" in cli("lookup", "m", "house").out
    assert "'encoder' extra" in refused("align", *EXAMPLE, "--load", "m", "-q")
    assert cli("align", *EXAMPLE, "--load", "m", "--encoder", "none").out.count("\n") == 30


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--encoder minilm --model ibm1", "--encoder needs the model hmm, not ibm1"),
        ("--encoder-layer 3", "encoder-layer goes with an encoder"),
        ("--encoder minilm --encoder-layer 0", "encoder-layer must be"),
    ],
)
def test_options_that_cannot_work_are_refused(refused, flags, message):
    assert message in refused("align", *EXAMPLE, *flags.split(), code=2)


def test_a_plain_run_imports_no_torch(tmp_path):
    code = """
import sys
from fastalign1._cli.main import main
main(["align", *sys.argv[1:]])
sys.exit(" ".join({"torch", "transformers", "huggingface_hub"} & set(sys.modules)) or 0)"""
    command = [sys.executable, "-c", code, *EXAMPLE, "--save", tmp_path / "m"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
