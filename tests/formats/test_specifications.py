"""Files that their formats allow, although few are written so. Each kind has two inputs."""

import csv
import json
import shutil
import subprocess
from pathlib import Path

import openpyxl
import pytest
from openpyxl.styles import Font
from support import planted, put, texts, write_pair
from translate.storage import tmx

import fastalign1 as fa

pytestmark = pytest.mark.usefixtures("cases")
HOUSE = ("the house", "la maison")


def read(*paths, **options):
    return texts(fa.read_corpus(*paths, **options))


def xliff_1(*units, languages='source-language="en" target-language="fr"'):
    body = "".join(f"<trans-unit>{unit}</trans-unit>" for unit in units)
    return put("c.xlf", f"<xliff><file {languages}><body>{body}</body></file></xliff>")


def xliff_2(unit):
    return put(
        "c.xlf", f'<xliff srcLang="en" trgLang="fr"><file><unit>{unit}</unit></file></xliff>'
    )


def test_a_target_that_waits_for_a_translation_is_left_out(warned):
    assert read("state.xlf") == [
        HOUSE,
        ("the red door", ""),
        ("the blue car", ""),
        ("the red house", ""),
    ]
    assert "3 pairs (segments 2, 3, 4) marked as not translated" in warned.text
    assert [bool(target) for _, target in read("state-new.xlf")] == [True] * 2 + [False] * 3
    segment = '<segment state="{}"><source>OK</source><target>{}</target></segment>'.format
    path = xliff_2(segment("initial", "OK") + segment("final", "OK") + segment("initial", "Bien"))
    assert [target for _, target in read(path)] == ["", "OK", "Bien"]
    assert read(xliff_1('<source>door</source><target state="new">porte</target>')) == [
        ("door", "porte")
    ]


def test_a_code_parts_words_if_what_it_stands_for_does():
    assert read("codes.xlf")[:4] == [
        *[("house door", "maison porte")] * 2,
        ('the door "open"', "la porte «ouverte»"),
        ("unknown", "inconnu"),
    ]
    assert read("v2.xlf")[2:] == [
        ("CO2 unknown", "inconnu"),
        ("house door", "maison porte"),
        ("door house", "porte maison"),
    ]
    cells = '<g ctype="x-html-td">red</g><g ctype="x-html-td">(<g ctype="bold">b</g>lue)</g>'
    assert read(xliff_1(f"<source>{cells}</source><target>x</target>")) == [("red (blue)", "x")]


def test_a_code_for_an_entity_is_its_character():
    assert read("entity-code.xlf") == [("It's the report.", "C'est le rapport.")]
    unit = '<source>R<ph>&amp;amp;</ph>D</source><target>l<x equiv-text="&amp;apos;"/>eau</target>'
    assert read(xliff_1(unit)) == [("R&D", "l'eau")]


def test_a_file_without_a_target_language_does_not_let_several_in():
    assert read("firstfile.xlf") == [("the door", ""), HOUSE]
    assert read("firstfile.xlf", columns=(2, 1)) == [("", "the door"), HOUSE[::-1]]
    unit = '<source>house</source><target xml:lang="{}">{}</target>'.format
    path = xliff_1(unit("de", "Haus"), unit("fr", "maison"), languages='source-language="en"')
    assert read(path) == [("house", "Haus")]
    assert read(path, columns=("fr", "en")) == [("maison", "house")]


def test_segments_without_ids_go_by_order_and_what_is_no_translation_is_left_out():
    two = [("The door is red.", "La porte est rouge."), ("It is big.", "Elle est grande.")]
    assert read("mid.xlf") == two * 2
    marks = lambda text: "".join(f'<mrk mtype="seg">{letter}</mrk>' for letter in text)
    path = xliff_1(f"<seg-source>{marks('abc')}</seg-source><target>{marks('xy')}</target>")
    assert read(path) == [("a", "x"), ("b", "y"), ("c", "")]


def test_languages_and_names_are_found_however_they_are_written():
    for name in ("underscore.xlf", "xmllang.xlf", "prefix.xlf"):
        assert read(name, columns=("en", "fr"))[0] == HOUSE
    assert read("underscore.xlf", columns=("fr-CA", "en_US"))[0] == HOUSE[::-1]
    unit = "<m:unit><m:segment><m:source>a<m:ph/>b</m:source><m:target>c</m:target></m:segment></m:unit>"
    assert read(put("c.xlf", f'<m:xliff xmlns:m="urn:x"><m:file>{unit}</m:file></m:xliff>')) == [
        ("a b", "c")
    ]


HEADER = 'msgid ""\nmsgstr "Content-Type: text/plain; charset={}\\n{}\\n"\n\n'
CATALOGUES = {
    "a rule that starts with the plural": (
        HEADER.format("UTF-8", "Plural-Forms: nplurals=3; plural=n==1 ? 2 : n==2 ? 1 : 0;")
        + 'msgid "a"\nmsgid_plural "b"\nmsgstr[0] "many"\nmsgstr[1] "two"\nmsgstr [2] "one"\n',
        [("a", "one"), ("b", "many")],
    ),
    "one form": (
        HEADER.format("UTF-8", "Plural-Forms: nplurals=1; plural=0;")
        + 'msgid "a"\nmsgid_plural "b"\nmsgstr[0] "x"\n',
        [("a", "x"), ("b", "x")],
    ),
    "bytes of Latin-1": (
        HEADER.format("ISO-8859-1", "") + 'msgid "a\\\\n \\"msgstr\\""\nmsgstr "\\351t" "\\xe9"\n',
        [('a\\n "msgstr"', "été")],
    ),
    "any layout": (
        HEADER.format("UTF-8", "")
        + '#, fuzzy\n#~ msgid "old"\n#~ msgstr "x"\n#!\nmsgctxt"menu" msgid\n"a"\n"b" msgstr "c\\\nd" # end',
        [("ab", "cd")],
    ),
    "the system's formats": (
        HEADER.format("UTF-8", "Plural-Forms: nplurals=2; plural=n>1;")
        + '#, c-format\nmsgctxt "c"\nmsgid "%<PRIu32> file"\nmsgid_plural "%<PRIu32> files"\n'
        + 'msgstr[0] "%<PRIu32> un"\nmsgstr[1] "%I<PRIu32> deux"\n',
        [("%<PRIu32> file", "%<PRIu32> un"), ("%<PRIu32> files", "%I<PRIu32> deux")],
    ),
}


@pytest.mark.parametrize("name", CATALOGUES)
def test_a_catalogue_is_read_as_msgfmt_reads_it(name):
    content, expected = CATALOGUES[name]
    assert (
        read(put("c.po", content))
        == read(put("crlf.po", content.replace("\n", "\r\n")))
        == expected
    )
    if shutil.which("msgfmt"):
        for order in ("big", "little"):
            subprocess.run(["msgfmt", "c.po", f"--endianness={order}", "-o", "c.mo"], check=True)
            assert read("c.mo") == expected


def test_odd_catalogues():
    assert read("ar.po") == read("ar.mo") == [("one file", "ملف واحد"), ("%d files", "%d ملفات")]
    assert (
        read("sysdep.mo")
        == read("sysdep.po")
        == [HOUSE, ("%<PRIu64> bytes copied", "%<PRIu64> octets copiés")]
    )
    assert read("comment.po") == read("prev.po") == read("nospace.po") == [HOUSE]
    assert read("escapes.po") == [("the coffee\a", "le café été")]


def test_a_catalogue_that_is_damaged_anywhere_is_read_or_refused():
    whole = Path("sysdep.mo").read_bytes()
    refusals = 0
    for place in range(4, len(whole)):
        try:
            read(put("c.mo", whole[:place] + b"\xfe" + whole[place + 1 :]))
        except fa.InputError:
            refusals += 1
    assert 0 < refusals < len(whole)


def test_formats_and_hidden_sheets_hold_no_pairs():
    assert len(read("formatted.xlsx")) == 3100
    assert HOUSE in read("hidden.xlsx")
    book = openpyxl.Workbook()
    book.active.append(HOUSE)
    book.active["XFD90000"].font = Font(italic=True)
    hidden = book.create_sheet("Lists")
    hidden.sheet_state = "veryHidden"
    hidden.append(("a", "b")), hidden.append(("c", "d"))
    book.save("c.xlsx")
    assert read("c.xlsx") == [HOUSE]


def test_a_line_break_in_a_cell_parts_words():
    assert read("cr.xlsx")[0] == HOUSE
    assert read("breaks.ods") == [HOUSE, ("the door", "la porte"), ("a car", "une voiture")]


def test_a_termbase_is_a_dictionary(cli):
    pairs = [("the report", "rapport le")]
    links = cli(
        "align", *write_pair(".", pairs), "--dictionary", "terms.tbx", "--format", "words"
    ).out
    assert "report<sep>rapport" in links
    cli("dictionary", *write_pair(".", planted(300)[0]), "--languages", "en,fr", "-o", "own.tbx")
    cli("dictionary", "corpus.source", "corpus.target", "-o", "own.jsonl")
    entries = map(json.loads, Path("own.jsonl").read_text().splitlines())
    assert read("own.tbx") == [(entry["source"], entry["target"]) for entry in entries] != []


def test_every_synonym_of_a_termbase_is_used():
    terms = lambda code, *words: (
        f'<langSec xml:lang="{code}">{"".join(f"<termSec><term>{word}</term></termSec>" for word in words)}</langSec>'
    )
    entry = f"<conceptEntry>{terms('fr', 'voiture', 'auto')}{terms('en', 'car')}</conceptEntry>"
    path = put("c.tbx", f'<tbx xml:lang="en"><text><body>{entry}</body></text></tbx>')
    assert read(path) == [("car", "voiture"), ("car", "auto")]


def test_a_column_that_equals_a_sentence_is_kept_in_a_memory(cli, model):
    put("c.tsv", "same\tsame\tother\n")
    put("c.jsonl", '{"before": "a", "en": "a", "fr": "b"}\n')
    for arguments, expected in (
        (["equal-column.csv"], {"x-id": "1", "x-previous": "la maison", "x-status": "ok"}),
        (["c.tsv", "--columns", "2,3"], {"x-1": "same"}),
        (["c.jsonl"], {"x-before": "a"}),
    ):
        cli("score", *arguments, "--min-score", "0", "--load", model, "-o", "out.tmx")
        unit = tmx.tmxfile.parsefile("out.tmx").units[0].xmlelement
        assert {prop.get("type"): prop.text for prop in unit.iter("prop")} == expected


def test_text_that_looks_like_a_formula_comes_back_from_csv_unchanged(cli, model):
    put("more.tsv", "'=1 a\t'Tis so\n@b c\t''+2\n")
    for name in ("dash.tsv", "more.tsv"):
        keep = "--min-score", "0", "--load", model, "-o"
        cli("score", name, *keep, "kept.csv")
        with open("kept.csv", encoding="utf-8-sig") as file:
            assert not any(cell[0] in "=+-@" for row in csv.reader(file) for cell in row)
        cli("score", "kept.csv", *keep, "again.csv"), cli("score", "kept.csv", *keep, "back.tsv")
        assert read("kept.csv") == read("again.csv") == read("back.tsv") == read(name)


def test_documents_are_named_and_not_paired_by_line(refused):
    assert "en.srt: is a file of subtitles" in refused("align", "en.srt", "fr.srt")
    assert "en.html: is a web page" in refused("align", "en.html", "fr.html")
    subtitles = put("a", "\ufeff7\r\n01:00:01,000 --> 01:00:02,000\r\nWe see\r\n")
    assert "is a file of subtitles" in refused("align", subtitles, "fr.srt")
    page = put("b", '<!DOCTYPE html>\n<html lang="en">\n<p>x</p>\n')
    assert "b: is a web page" in refused("align", page, page)


def test_a_header_that_says_source_and_target_needs_no_warning(warned):
    assert read(put("c.tsv", "source\ttarget\nthe house\tla maison\n")) == [HOUSE]
    assert read(put("c.csv", "Target,Source\nla maison,the house\n")) == [HOUSE]
    assert warned.text == ""


def test_a_language_on_some_texts_or_on_a_suggestion_drops_no_unit():
    unit = "<source>a</source><target{}>b</target>".format
    suggestion = '<source>c</source><alt-trans><target xml:lang="de">d</target></alt-trans>'
    units = suggestion, unit(' xml:lang="fr"'), unit(""), suggestion
    assert read(xliff_1(*units, languages='source-language="en"')) == [
        ("c", ""),
        ("a", "b"),
        ("a", "b"),
        ("c", ""),
    ]
    file = '<file source-language="{}"><trans-unit><source>{}</source><target>x</target></trans-unit></file>'.format
    assert read(put("c.xlf", f"<xliff>{file('en', 'door')}{file('de', 'Tür')}</xliff>")) == [
        ("door", "x")
    ]


def test_an_approved_match_and_a_variable_named_like_a_typeface():
    target = '<target state-qualifier="fuzzy-match">x</target>'
    path = xliff_1(f'<source>one<x equiv-text="color"/>two</source>{target}')
    put(path, Path(path).read_text().replace("<trans-unit", '<trans-unit approved="yes"'))
    assert read(path) == [("one two", "x")]


def test_a_sloppy_catalogue_keeps_its_text():
    rule = HEADER.format("UTF-8", "Plural-Forms: nplurals=3; plural=n==1 ? 0 : n<5 ? 1 : 2;")
    plural = 'msgid "a"\nmsgid_plural "b"\nmsgstr[{}] "x"\nmsgstr[{}] "y"\n'.format
    entry = '#, not-fuzzy\nmsgid "C:\\Users\\2020"\nmsgstr "\\d"\n'
    assert read(put("c.po", rule + entry + plural(2, 0) + plural(0, 1))) == [
        ("C:\\Users\\2020", "\\d"),
        ("a", "y"),
        ("b", "x"),
        ("a", "x"),
        ("b", ""),
    ]


def test_an_apostrophe_in_another_programs_csv_is_text():
    assert read(put("c.csv", "en,fr\n'-' is a dash,\"'@', x\"\n")) == [("'-' is a dash", "'@', x")]
