"""Links over subword pieces, against the offsets that real tokenisers report."""

import io
import itertools
import random
import re
import unicodedata
from pathlib import Path

import pytest
import sentencepiece
from subword_nmt import apply_bpe, learn_bpe
from support import EXAMPLE, conversation, put, write_pair
from tokenizers import Regex, Tokenizer, models, normalizers, pre_tokenizers

import fastalign1 as fa

pytestmark = pytest.mark.usefixtures("cases")
HAS_NEW_TOKENIZERS = hasattr(Tokenizer, "compile")
WORDS = {
    "English": "The don´t ﬁne café e\u0301te\u0301 (well-known), 3.14 U.S. caf\ufffd \u200b İzmir Straße ½ @@ ## &amp; 😀",
    "Persian": "می\u200cخواهم کتاب\u200cها را، بخوانم؟ خانه\u200cی ما بزرگ است. ۱۲۳ نمی\u200cدانم",
    "Maltese": "Ġenerali il-Ġimgħa ġdid Ħamis ċ-ċittadini ta' l-Ewropa, Ġużeppi żgħir.",
    "Chinese": "我们接受报告。 红色的门， （主席） NLP很好！ 龘 ２０２６年 投票结束了",
}


def lines_of(language, count, seed):
    chance, words = random.Random(seed), WORDS[language].split(" ")
    return [
        chance.choice([" ", " ", "  "]).join(chance.choices(words, k=chance.randint(1, 8)))
        for _ in range(count)
    ]


def with_sentencepiece(training, **options):
    model = io.BytesIO()
    sentencepiece.SentencePieceTrainer.train(
        sentence_iterator=iter(training),
        model_writer=model,
        vocab_size=400,
        hard_vocab_limit=False,
        minloglevel=2,
        **options,
    )
    processor = sentencepiece.SentencePieceProcessor(model_proto=model.getvalue())
    return lambda text: processor.encode(text, out_type=str)


def splitter(tokenizer):
    """Return a function from text to pieces. transformers may hold tokenizers below version 1."""
    if HAS_NEW_TOKENIZERS:
        return tokenizer.compile().tokenize
    return lambda text: tokenizer.encode(text).tokens


def with_wordpiece(training, lowercase):
    """Return BERT's tokeniser, over the letters and some longer pieces of the training text."""
    text = " ".join(training)
    words = unicodedata.normalize("NFD", text.lower()).split() if lowercase else text.split()
    parts = sorted(
        {
            word[at : at + size]
            for word in words
            for at in range(len(word))
            for size in (1, 1 + 2 * (at % 2))
        }
    )
    pieces = dict.fromkeys(["[UNK]", *parts, *(f"##{part}" for part in parts)])
    tokenizer = Tokenizer(models.WordPiece({piece: k for k, piece in enumerate(pieces)}))
    tokenizer.normalizer = normalizers.BertNormalizer(lowercase=lowercase)
    tokenizer.pre_tokenizer = pre_tokenizers.BertPreTokenizer()
    return splitter(tokenizer)


def with_byte_level_bpe(training):
    """Return GPT-2's kind of tokeniser, with merges that leave many characters in pieces."""
    letters = [chr(code) for code in (*range(33, 127), *range(161, 173), *range(174, 324))]
    merges = [("Ġ", letter) for letter in letters[33:200:2]] + [
        ("Ġ", "Ä"),
        ("Ø", "§"),
        ("h", "e"),
        ("ä", "»"),
    ]
    pieces = dict.fromkeys([*letters, *map("".join, merges)])
    ids, merges = {piece: k for k, piece in enumerate(pieces)}, list(dict.fromkeys(merges))
    if HAS_NEW_TOKENIZERS:
        tokenizer = Tokenizer(models.BPE(ids, merges, byte_level=True))
        tokenizer.pre_tokenizer = pre_tokenizers.Split(
            Regex(r" ?\p{L}+| ?\p{N}+| ?[^\s\p{L}\p{N}]+|\s+(?!\S)|\s+")
        )
    else:
        tokenizer = Tokenizer(models.BPE(ids, merges))
        tokenizer.pre_tokenizer = pre_tokenizers.ByteLevel(add_prefix_space=False)
    split = splitter(tokenizer)
    return lambda text: split(" " + text)


def with_subword_nmt(training):
    codes = io.StringIO()
    learn_bpe.learn_bpe(iter(training), codes, 30)
    bpe = apply_bpe.BPE(codes)
    return lambda text: bpe.process_line(text).split()


TOKENISERS = {
    "sentencepiece": with_sentencepiece,
    "sentencepiece with bytes": lambda training: with_sentencepiece(
        training, byte_fallback=True, model_type="bpe"
    ),
    "wordpiece": lambda training: with_wordpiece(training, lowercase=True),
    "cased wordpiece": lambda training: with_wordpiece(training, lowercase=False),
    "byte-level": with_byte_level_bpe,
    "subword-nmt": with_subword_nmt,
}


@pytest.mark.parametrize("language", WORDS)
@pytest.mark.parametrize("tokeniser", TOKENISERS)
def test_each_piece_is_given_to_the_word_that_it_came_from(tokeniser, language, warned):
    # Some letters are kept from the tokeniser, so that it must write unknown pieces or bytes.
    encode = TOKENISERS[tokeniser](
        [re.sub("[😀龘Ħ۳]", "", line) + " a" for line in lines_of(language, 200, 0)]
    )
    lines = lines_of(language, 100, 1)
    # The true pieces of a word are those that the tokeniser makes of it alone.
    by_word = [[encode(word) for word in line.split()] for line in lines]
    pieces = [encode(line) for line in lines]
    is_blank = lambda piece: not piece.strip("▁Ġ")
    links = [[(k, k) for k in range(len(words))] for words in by_word]
    moved = fa.to_subwords(
        links,
        [(own, line.split()) for own, line in zip(pieces, lines, strict=True)],
        text=list(zip(lines, lines, strict=True)),
    )
    assert "do not spell" not in warned.text
    for own_pieces, words, own_links in zip(pieces, by_word, moved, strict=True):
        expected = [
            (piece, k) for k, word in enumerate(words) for piece in word if not is_blank(piece)
        ]
        assert [(own_pieces[i], k) for i, k in own_links if not is_blank(own_pieces[i])] == expected


def test_the_text_shows_where_sentencepiece_made_or_dropped_a_space(cli):
    command = "subwords", "spm.pieces.en", "spm.pieces.fr", "--text", "spm.en", "spm.fr"
    out = cli(*command, "--links", "spm.words.links", "-o", "moved")
    source, target = fa.read_corpus("spm.pieces.en", "spm.pieces.fr")[0]
    first, second = fa.read_links("moved")
    assert "".join(target[j] for i, j in first if source[i] == "▁accept") == "▁n▁\u0301acceptons"
    assert second[:4] == [(0, 0), (1, 1), (2, 2), (3, 3)] and out.err == ""
    assert (
        cli(*command, "--links", "moved", "--to", "words").out
        == Path("spm.words.links").read_text()
    )


@pytest.mark.parametrize(
    "pieces",
    ["▁We ▁d on ▁ \u0301 t", "▁می ▁خواهم ▁کتاب", "The Ġ Ġvote Ġis Ġover", "don ' t accept ##s"],
    ids=["accent", "Persian", "two spaces", "WordPiece"],
)
def test_without_the_text_a_doubtful_line_is_refused(refused, pieces):
    message = refused(
        "subwords", put("c", f"a\tx\n{pieces}\tx\n"), "--links", put("l", "0-0\n0-0\n")
    )
    assert "c, line 2: the words around the piece" in message and "give --text" in message


def test_without_the_text_joiners_and_maltese_letters_are_understood(cli):
    out, err = cli("subwords", "joiner.pieces", "--links", "joiner.links")
    assert out == "0-0 1-1 2-1\n" and "give --text to be sure" in err
    maltese = fa.to_subwords([[(1, 0)]], [("▁il - Ġ img ħa ▁Ġ did", "x")])
    assert maltese[0] == [(5, 0), (6, 0)]


@pytest.mark.parametrize(
    ("text", "pieces"),
    [
        ("l'eau & co-op", "l &apos;eau &amp; co @-@ op"),
        ("a 龘龘b c", "[CLS] a [UNK] [UNK] b c [SEP]"),
        ("a x😀y c", "▁a ▁x <unk> y ▁c </s>"),
    ],
)
def test_escaped_unknown_and_special_pieces_match(text, pieces):
    moved = fa.to_subwords([[(2, 0)]], [(pieces, "x")], text=[(text, "x")])
    assert "".join(pieces.split()[i] for i, _ in moved[0]) in ("co@-@op", "c", "▁c")


@pytest.fixture
def raw_and_pieces():
    pairs = list(
        zip(
            *(path.read_text("utf-8").replace(" .", ".").splitlines() for path in EXAMPLE),
            strict=True,
        )
    )
    encode = with_sentencepiece(list(itertools.chain(*pairs)))
    return write_pair(".", pairs, "raw"), write_pair(
        ".", [tuple(" ".join(encode(text)) for text in pair) for pair in pairs], "pieces"
    )


def test_one_command_gives_guided_links_and_the_shortlist(cli, raw_and_pieces):
    raw, pieces = raw_and_pieces
    words = cli("align", *raw, "--pieces", *pieces, "--marian", "lex", "--format", "words").out
    linked = [link.split("<sep>") for link in words.split()]
    assert [".", "."] in linked and all(
        (source == ".") == (target == ".") for source, target in linked
    )
    assert re.search(
        r"^▁maison ▁house (1\.0|0\.9)", Path("lex.s2t").read_text("utf-8"), re.MULTILINE
    )
    cli("align", *raw, "--tokenize", "-o", "token.links", "--save", "m")
    guided = cli("align", *raw, "--pieces", *pieces).out
    assert (
        cli("subwords", *pieces, "--text", *raw, "--tokenize", "--links", "token.links").out
        == guided
    )
    assert (
        cli("convert", *raw, "--tokenize", "--links", "token.links", "--pieces", *pieces).out
        == guided
    )
    fa.load_aligner("m").align_to_file(
        fa.open_corpus(*raw), "python", pieces=fa.open_corpus(*pieces)
    )
    assert Path("python").read_text() == guided


def test_offsets_over_pieces_are_refused_before_any_training(refused, raw_and_pieces):
    raw, pieces = raw_and_pieces
    command = "align", *raw, "--pieces", *pieces, "--format", "offsets", "--save", "m"
    assert "do not go with --pieces" in refused(*command, code=2)
    assert not Path("m").exists()


def test_a_line_that_does_not_match_is_blank_and_reported(cli, refused, raw_and_pieces):
    raw, pieces = raw_and_pieces
    command = "align", *raw, "--pieces", *pieces, "-q"
    expected, lines = cli(*command).out.splitlines(), pieces[1].read_text("utf-8").splitlines(True)
    put(pieces[1], "".join([lines[0], "▁autre ▁chose\n", *lines[2:]]))
    out, err = cli(*command)
    assert out.splitlines() == [expected[0], "", *expected[2:]]
    assert "1 pair (line 2) whose pieces do not spell the text" in err
    assert "line 2: the pieces do not spell" in refused(*command, "--strict")
    for path in pieces:
        put(path, "".join(path.read_text("utf-8").splitlines(True)[:5]))
    assert "has 5 lines, but the corpus has more" in refused(*command)


def test_lines_from_a_pipe_are_answered_over_their_pieces_at_once(model):
    pieces = write_pair(".", [("▁the ▁ho use", "▁la ▁maison")] * 2)
    _, answers, _ = conversation(
        ["align", "-", "--load", model, "--pieces", *pieces], [b"the house\tla maison\n"] * 2
    )
    assert answers == ["0-0 1-1 2-1\n"] * 2


def test_an_unknown_piece_may_stand_for_a_character_that_other_tokenisers_drop():
    for line, pieces, expected in (
        ("la \xad maison", "▁la ▁ <unk> ▁maison", [(0, 0), (3, 0)]),
        ("la x mai\xadson", "▁la ▁x ▁mai <unk> son", [(0, 0), (2, 0), (3, 0), (4, 0)]),
    ):
        assert (
            fa.to_subwords([[(0, 0), (2, 0)]], [(pieces, "▁a")], text=[(line, "a")])[0] == expected
        )


def test_inputs_that_were_mixed_up_are_refused_or_warned_of(cli, refused):
    text = write_pair(".", [("Yes, the house.", "Oui, la maison.")] * 30, "text")
    pieces = write_pair(".", [("▁Yes , ▁the ▁house .", "▁Oui , ▁la ▁maison .")] * 30, "pieces")
    links = "--links", put("links", "0-0 1-1 2-2\n" * 30)
    assert cli("subwords", *pieces, *links, "--text", *text).err == ""
    assert (
        "without --tokenize?" in cli("subwords", *pieces, *links, "--text", *text, "--tokenize").err
    )
    assert "seems to be the pieces" in refused("subwords", *text, *links, "--text", *pieces)
    assert "sides swapped" in refused("subwords", *pieces[::-1], *links, "--text", *text)
    assert (
        "sides swapped" in cli("align", *text, "--pieces", *pieces[::-1], "-o", "out", code=1).err
    )
    assert not Path("out").exists()
