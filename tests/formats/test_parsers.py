"""Any bytes give a result or an input error, never a crash."""

from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastalign1 import InputError, Links, read_corpus, read_gold, read_links, write_links
from fastalign1._corpus.lines import Lines
from fastalign1._corpus.vocabulary import alphabetical

PIECES = [
    *(
        piece.encode()
        for piece in ' ||| ,|||,\t,\n,\r, ,",;,a,é,1,0,-,p,:,S,{,},[,],"a":,null,source,<tmx>,<tu>,</tu>,&,PAR1,\ufeff,\x85'.split(
            ","
        )
    ),
    *(
        b",",
        b"\xff\xfe",
        b"\x1f\x8b",
        b"\xc3",
        b"ARROW1\0\0",
        b"9" * 30,
        b"<?xml version='1.0' encoding='",
    ),
]
BYTES = st.one_of(
    st.binary(max_size=60), st.lists(st.sampled_from(PIECES), max_size=25).map(b"".join)
)
LINE = st.text(st.characters(codec="utf-8", exclude_characters="\n\0\ufeff"), max_size=90)


@pytest.mark.parametrize("name", ["c", "c.csv", "c.jsonl", "c.tmx"])
@settings(max_examples=200)
@given(BYTES)
def test_any_corpus_file(tmp_path, name, data):
    (tmp_path / name).write_bytes(data)
    with suppress(InputError):
        assert any(source or target for source, target in read_corpus(tmp_path / name, threads=1))


@pytest.mark.parametrize("read", [read_links, lambda path: read_gold(path).possible])
@settings(max_examples=200)
@given(BYTES)
def test_any_link_file(tmp_path, read, data):
    (tmp_path / "l").write_bytes(data)
    with suppress(InputError):
        assert read(tmp_path / "l").positions.min(initial=0) >= 0


@given(st.lists(st.tuples(LINE, LINE), max_size=8))
def test_n_lines_are_n_pairs_split_as_python_splits(tmp_path, pairs):
    pairs = [("first", "line"), *pairs]
    for side in (0, 1):
        (tmp_path / str(side)).write_bytes("".join(pair[side] + "\n" for pair in pairs).encode())
    assert list(read_corpus(tmp_path / "0", tmp_path / "1")) == [
        (e.split(), f.split()) for e, f in pairs
    ]


@given(st.lists(st.lists(st.tuples(st.integers(0, 999_999), st.integers(0, 150)))))
def test_links_survive_writing_and_reading(tmp_path, lists):
    write_links(lists, tmp_path / "l")
    assert read_links(tmp_path / "l") == Links.from_lists(lists)
    assert list(read_links(tmp_path / "l")) == [sorted(set(own)) for own in lists]


@given(st.lists(st.text("aé\0😀", max_size=30).map(lambda end: "a" * (len(end) % 17) + end)))
def test_words_are_ordered_by_code_point(words):
    assert [words[k] for k in alphabetical(Lines.of(words))] == sorted(words)
