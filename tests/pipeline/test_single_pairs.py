"""The short cut for one pair gives just what the usual way gives."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import EXAMPLE, planted

from fastalign1 import InputError, open_corpus, train
from fastalign1._pipeline import linking, single_pairs

OPTIONS = [
    {},
    {"tokenize": True},
    {"split": "ascii", "lowercase": False, "min_count": 2},
    {"strip_punctuation": True, "stem": ("english", "french")},
]
WORDS = "the The house houses la maison Maison , . l'homme 1,5 \xe9 e\u0301 \u4e2d\u6587 \u0130"
PIECES = st.sampled_from([*WORDS.split(), "  ", *"   \t\xa0\u200b\ufeff\r\n\u2028\x1f"])
STRINGS = st.lists(PIECES | st.text(max_size=3), max_size=14).map("".join)
TOKEN_LISTS = st.lists(PIECES.filter(lambda token: token not in "\t\n"), max_size=6)


@pytest.fixture(scope="module", params=OPTIONS, ids=str)
def aligner(request):
    return train(open_corpus(*EXAMPLE), **request.param)


@given(STRINGS | TOKEN_LISTS, STRINGS | TOKEN_LISTS)
def test_any_pair_gets_what_it_gets_among_others(aligner, source, target):
    for pair in ((source, target), (source, "la maison"), ("the house", target)):
        assert aligner.align_pair(*pair) == next(aligner.iter_align([pair]))
        alone, usual = (aligner.align(rows, probabilities=True) for rows in ([pair], iter([pair])))
        assert alone == usual and alone.probabilities(0) == usual.probabilities(0)
        assert alone.text_options == usual.text_options


def test_the_short_cut_is_taken_and_survives_forgetting(monkeypatch):
    pairs = planted(300, words=3000)[0]
    aligner = train(pairs)
    expected = list(aligner.align(pairs))
    monkeypatch.setattr(linking, "_align_block", None)
    monkeypatch.setattr(single_pairs, "_MOST_NEW_BYTES", 60_000)
    assert [aligner.align([pair])[0] for pair in pairs] == expected
    assert [aligner.align_pair(*pair).links for pair in pairs] == expected


def test_threads_and_copies_get_the_same_links():
    pairs = planted(400)[0]
    aligner = train(pairs)
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda pair: aligner.align_pair(*pair), pairs))
    assert [pair.links for pair in found] == list(aligner.align(pairs))
    for other in (copy.deepcopy(aligner), pickle.loads(pickle.dumps(aligner))):
        assert other.align_pair(*pairs[0]) == pickle.loads(pickle.dumps(found[0]))


def test_odd_pairs_are_still_reported(aligner, warned):
    assert aligner.align([("", "la")])[0] == [] and "empty side" in warned.text
    assert aligner.align_pair("the " * 2000, "la").links == [] and "skipped" in warned.text
    with pytest.raises(InputError, match="a token must be a string with text"):
        aligner.align([(["the", ""], "la")])
