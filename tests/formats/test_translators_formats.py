"""The files of translators and data sets: TMX, XLIFF, gettext, workbooks and archives."""

import gzip
import shutil
import subprocess
import zipfile
from pathlib import Path

import datasets
import odf.opendocument
import odf.table
import odf.text
import openpyxl
import polars as pl
import polib
import pytest
from support import process, put, texts

import fastalign1 as fa

pytestmark = pytest.mark.usefixtures("cases")
DOOR = ("the red door", "die rote Tür")


def read(*paths, **options):
    return texts(fa.read_corpus(*paths, **options))


def tmx(*units, source="en"):
    return put(
        "c.tmx",
        f'<tmx version="1.4"><header srclang="{source}"/><body>{"".join(units)}</body></tmx>',
    )


def unit(attributes="", **segments):
    variants = (
        f'<tuv xml:lang="{code.replace("_", "-")}"><seg>{text}</seg></tuv>'
        for code, text in segments.items()
    )
    return f"<tu {attributes}>{''.join(variants)}</tu>"


def zipped(name, members):
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
        for member, content in members.items():
            archive.writestr(member, content)
    return name


def test_a_code_between_words_parts_them_and_one_inside_a_word_does_not():
    assert [pair[0] for pair in read("line-break-code.tmx")] == [
        "close the door open the window",
        "name address",
    ]
    bold = (
        "un<bpt i='1'>&lt;b></bpt>do<ept i='1'>&lt;/b></ept>ne H<ph>&lt;sub></ph>2O end<ph x='1'/>."
    )
    assert read(tmx(unit(en=bold, de="<hi>x</hi>y"))) == [("undone H2O end.", "xy")]


def test_a_regional_code_takes_only_itself_and_merging_is_said(warned):
    assert read("scripts.tmx", columns=("en", "zh-CN")) == [
        ("red door", "红 门"),
        ("blue door", ""),
    ]
    assert read("scripts.tmx", columns=("en", "zh-TW"))[0] == ("red door", "") and not warned.text
    assert read("scripts.tmx")[1] == ("blue door", "藍 門")
    assert "zh-cn, zh-tw are merged as zh" in warned.text


def test_a_unit_names_its_own_source():
    assert read(tmx(unit('srclang="en"', de="Tür", en="door"), source="*all*")) == [("door", "Tür")]


def test_two_memories_are_not_aligned_as_text(refused):
    assert "holds both sides of a corpus" in refused("align", "scripts.tmx", "second.tmx")


@pytest.mark.parametrize(
    ("name", "count", "third", "message"),
    [
        ("control-raw.tmx", 5, "open the door", "(line 5) with a control character"),
        ("control-ref.tmx", 5, "a well known door", "(line 5) with a control character"),
        ("nbsp-entity.tmx", 3, "10 doors", "(line 6) with an entity of HTML"),
    ],
)
def test_one_odd_character_stops_nothing(name, count, third, message, warned):
    pairs = read(name)
    assert (len(pairs), pairs[2][0]) == (count, third) and message in warned.text


def test_a_language_may_first_come_late():
    pairs = read("late-language.tmx.gz", columns=("en", "fr"))
    assert len(pairs) == 15_005 and pairs[-1] == ("the red door", "la porte rouge")


def test_messages_about_a_memory_count_units(cli, refused, model):
    assert "noseg.tmx, unit 1: has text outside a <seg>" in refused("align", "noseg.tmx")
    command = "align", tmx(unit(en="a", de="b"), unit(en="c")), "--load", model
    assert "1 pair (unit 2) with an empty side" in cli(*command).err
    assert "c.tmx, unit 2: the target sentence is empty" in refused(*command, "--strict")


XLIFF_1 = """<xliff version="1.2" xmlns:mq="MQXliff"><file source-language="en-GB" target-language="de">
<header>{}</header><body><group>{}</group></body></file></xliff>"""
TRADOS = """<trans-unit translate="no"><source><x id="1"/></source></trans-unit>
<trans-unit><source>the red door. Go.</source>
<seg-source><g id="2"><mrk mtype="seg" mid="1">the red door</mrk></g> <mrk mtype="seg" mid="2">Go.</mrk></seg-source>
<target><g id="2"><mrk mtype="seg" mid="1">die <mrk mtype="x-sdl-deleted">blaue </mrk>rote Tür</mrk></g> <mrk mtype="seg" mid="2"/></target>
</trans-unit>"""
MEMOQ = """<trans-unit><source>the <bpt id="1">{}</bpt>red<ept id="1">{}</ept> door</source>
<target>die rote<ph id="2">&lt;mq:ch val="tab"/></ph>Tür</target>
<mq:insertedmatch><source>the blue door</source><target>die blaue Tür</target></mq:insertedmatch>
<alt-trans><target>die Pforte</target></alt-trans></trans-unit><trans-unit><source>Go.</source></trans-unit>"""
XLIFF_2 = """<xliff xmlns="urn:oasis:names:tc:xliff:document:2.0" version="2.0" srcLang="en" trgLang="de"><file>
<unit><originalData><data id="d">code</data></originalData>
<segment><source>the <pc id="1">red</pc> door</source><target>die rote<ph id="2"/>Tür</target></segment>
<ignorable><source> </source></ignorable><segment><source>Go.</source></segment></unit></file></xliff>"""


@pytest.mark.parametrize(
    ("name", "content"),
    [
        (
            "c.sdlxliff",
            XLIFF_1.format(f"<internal-file>{'QUJD' * 3_000_000}</internal-file>", TRADOS),
        ),
        ("c.mqxliff", XLIFF_1.format("", MEMOQ)),
        ("no suffix", XLIFF_2),
    ],
    ids=["Trados", "memoQ", "version 2"],
)
def test_xliff_gives_a_pair_for_each_segment(name, content):
    assert read(put(name, content)) == [DOOR, ("Go.", "")] and read("job.xlf") == [DOOR]
    assert read(name, columns=("de", "en"))[0] == DOOR[::-1]


def test_gettext_catalogues(warned):
    assert read("de.po") == read(shutil.copy("de.po", "no suffix")) == [DOOR]
    catalogue = polib.POFile(encoding="latin-1")
    catalogue.metadata = {"Content-Type": "text/plain; charset=ISO-8859-1"}
    catalogue += [
        polib.POEntry(
            msgid="a door", msgid_plural="doors", msgstr_plural={0: "eine Tür", 1: "Türen"}
        ),
        polib.POEntry(msgid="guess", msgstr="falsch", flags=["fuzzy"]),
        polib.POEntry(msgid="old", msgstr="alt", obsolete=True),
        polib.POEntry(msgctxt="menu", msgid="two\nlines", msgstr="zwei\nZeilen"),
    ]
    catalogue.save("c.po")
    catalogue.save_as_mofile("c.mo")
    compiled = [("a door", "eine Tür"), ("doors", "Türen"), ("two lines", "zwei Zeilen")]
    assert read("c.po") == [*compiled[:2], ("guess", ""), compiled[2]] and read("c.mo") == compiled
    assert "1 pair (message 3) marked fuzzy" in warned.text
    if shutil.which("msgfmt"):
        subprocess.run(["msgfmt", "c.po", "-o", "real.mo"], check=True)
        assert read("real.mo") == compiled


def test_workbooks(warned):
    assert (
        read("book.xlsx")[0] == ("bird hears dog", "vogel hört hund")
        and len(read("book.xlsx")) == 4
    )
    workbook = openpyxl.Workbook()
    for row in ([], [None, 1, *DOOR], [None, 2, 2026, "2026"]):
        workbook.active.append(row)
    workbook.create_sheet("Notes").append(["a", "b"])
    workbook.save("c.xlsx")
    assert (
        read("c.xlsx", columns=(3, 4)) == [DOOR, ("2026", "2026")]
        and "and not 'Notes'" in warned.text
    )
    document, table = odf.opendocument.OpenDocumentSpreadsheet(), odf.table.Table(name="One")
    for row in (("source", "target"), DOOR):
        table.addElement(odf_row := odf.table.TableRow())
        for text in row:
            odf_row.addElement(cell := odf.table.TableCell(valuetype="string"))
            cell.addElement(odf.text.P(text=text))
    document.spreadsheet.addElement(table)
    document.save("c.ods")
    assert read("c.ods") == [DOOR]


def test_archives():
    assert len(read("memory.tmx.zip")) >= 1
    opus = {
        "README": "x",
        "LICENSE": "y",
        "Books.en-de.xml": "<a/>",
        "Books.en-de.de": DOOR[1],
        "Books.en-de.en": DOOR[0],
    }
    assert read(zipped("opus.zip", opus)) == [DOOR]
    assert read("opus.zip", columns=("de", "en")) == [DOOR[::-1]]
    assert read(zipped("c.zip", {"in/c.tsv.gz": gzip.compress("\t".join(DOOR).encode())})) == [DOOR]
    assert read(zipped("c.mqxlz", {"document.mqxliff": XLIFF_2, "skeleton.xml": "<a/>"}))[0] == DOOR
    assert (
        process("table", "-", input=Path("opus.zip").read_bytes()).stdout
        == process("table", "opus.zip").stdout
        != b""
    )


def test_saved_data_sets_and_arrow_files(refused):
    assert read("hf-saved", columns=("en", "de"))[0] == DOOR
    rows = {"en": [f"row {k}" for k in range(12)], "de": ["x"] * 12}
    datasets.Dataset.from_dict(rows).save_to_disk("saved", num_shards=3)
    datasets.load_from_disk("saved").map(lambda row: {"de": "cached"})
    datasets.DatasetDict(train=datasets.Dataset.from_dict(rows)).save_to_disk("one split")
    pl.DataFrame(rows).write_ipc("polars.arrow")
    pl.DataFrame(rows).write_ipc_stream("polars stream")
    for name in ("saved", "one split", "polars.arrow", "polars stream"):
        assert read(name) == list(zip(*rows.values(), strict=True))
    datasets.DatasetDict(
        dict.fromkeys(("train", "test"), datasets.Dataset.from_dict(rows))
    ).save_to_disk("two")
    assert f"name one of: {Path('two/train')}, {Path('two/test')}" in refused("align", "two")


def changed_workbook(change):
    with zipfile.ZipFile("book.xlsx") as archive:
        return zipped(
            "c.xlsx",
            {
                name: change(archive.read(name)) if "sheet1" in name else archive.read(name)
                for name in archive.namelist()
            },
        )


BOMB = '<!DOCTYPE x [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]>'


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: put("c", b"%PDF-1.7\n"), "is a PDF document"),
        (lambda: put("c.sdltm", b"SQLite format 3\0"), "export a Trados memory (SDLTM) as TMX"),
        (lambda: put("c.xls", b"\xd0\xcf\x11\xe0\xa1\xb1"), "is an old Excel or Word file"),
        (lambda: shutil.make_archive("c", "gztar", ".", "de.po"), "is a tar archive"),
        (lambda: zipped("c.docx", {"word/document.xml": ""}), "is a Word document"),
        (lambda: put("c.tbx", '<?xml version="1.0"?><martif/>'), "holds no <termEntry> units"),
        (lambda: put("c.json", '[\n{"en": "a"}]'), "starts a JSON array"),
        (lambda: zipped("c.zip", {"a.tmx": "", "b.tmx": ""}), "but holds: a.tmx, b.tmx"),
        (lambda: put("c.zip", Path("memory.tmx.zip").read_bytes()[:-30]), "cut short"),
        (lambda: put("c.mo", b"\xde\x12\x04\x95" + b"\xff" * 24), "cut short or damaged"),
        (
            lambda: put("c.po", 'msgid "a"\nmsgstr "b"\nnonsense\n'),
            "c.po, line 3: is not a valid PO",
        ),
        (lambda: put("c.xlf", BOMB + XLIFF_2), "uses an XML entity"),
        (lambda: changed_workbook(lambda xml: BOMB.encode() + xml), "uses an XML entity"),
        (
            lambda: changed_workbook(lambda xml: xml.replace(b'r="B5"', b'r="XFD1048576"')),
            "limit of 50,000,000 cells",
        ),
        (lambda: tmx(unit(en="<hi>" * 200 + "</hi>" * 200)), "nested deeper than the limit"),
        (lambda: put("c.xlf", XLIFF_2.replace("Go.", "x" * 16_000_000)), "a unit passes the limit"),
        (lambda: zipped("c.zip", {"c": "a\tb\n" + "x" * 30_000_000}), "longer than the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_read_is_named(refused, make, message):
    assert message in refused("align", make(), "-q")


def xliff_file(source, target, *pair, attributes=""):
    unit = "<trans-unit><source>{}</source><target>{}</target></trans-unit>".format(*pair)
    languages = f'source-language="{source}" target-language="{target}"'
    return f"<file {languages}><body><group {attributes}>{unit}</group></body></file>"


def test_a_job_in_several_languages_gives_one_pair_of_them_the_same_way_round(warned):
    files = [
        xliff_file("en", "fr", "house", "maison"),
        xliff_file("en", "de", "house", "Haus"),
        xliff_file("fr", "en", "fleur", "flower"),
        xliff_file("en", "fr", "OK", "OK", attributes='translate="no"'),
    ]
    path = put("job.xlf", f"<xliff>{''.join(files)}</xliff>")
    assert (
        read(path) == read(path, columns=("en", "fr")) == [("house", "maison"), ("flower", "fleur")]
    )
    assert "in other languages" in warned.text and 'translate="no"' in warned.text
    assert read(path, columns=(2, 1)) == [("maison", "house"), ("fleur", "flower")]
    assert read(path, columns=("de", "en")) == [("Haus", "house")]
    with pytest.raises(fa.InputError, match="has only the columns en and fr; en and de; fr and en"):
        read(path, columns=("en", "es"))


def test_a_catalogue_that_has_lost_the_end_of_a_string_is_refused():
    for ending in ("", '\\"'):
        with pytest.raises(fa.InputError, match=r"line 2.*closing quote"):
            read(put("cut.po", f'msgid "the house"\nmsgstr "la maison{ending}\n'))
    catalogue = polib.POFile()
    catalogue.append(polib.POEntry(msgid="the house", msgstr="la maison"))
    with pytest.raises(fa.InputError, match="cut short"):
        read(put("cut.mo", catalogue.to_binary()[:-4]))


def test_a_folder_of_unlike_files_or_of_several_splits_is_refused():
    Path("mixed").mkdir(), Path("hub").mkdir()
    frame = pl.DataFrame({"en": [DOOR[0]], "de": [DOOR[1]]})
    (
        frame.write_parquet("mixed/1.parquet"),
        frame.select("de", "en").write_parquet("mixed/2.parquet"),
    )
    with pytest.raises(fa.InputError, match=r"2\.parquet: has the columns de, en"):
        read("mixed")
    assert read("mixed", columns=("en", "de")) == [DOOR, DOOR]
    for split in ("train", "test"):
        frame.write_parquet(f"hub/{split}-00000-of-00001.parquet")
    with pytest.raises(fa.InputError, match=r"several splits \(test, train\)"):
        read("hub")


def test_columns_name_two_files_of_an_archive():
    path = zipped("two.zip", {"de.txt": DOOR[1], "en.txt": DOOR[0], "notes.md": "x"})
    assert read(path, columns=("en.txt", "de.txt")) == [DOOR]


def test_a_cover_sheet_does_not_hide_the_pairs():
    book = openpyxl.Workbook()
    book.active.append(["client", "someone"])
    sheet = book.create_sheet("Data")
    sheet.append(DOOR), sheet.append(DOOR)
    book.save("cover.xlsx")
    assert read("cover.xlsx") == [DOOR, DOOR]
