"""What counts as one thing although it holds punctuation.

The tokeniser keeps each of these in one token, so projection never cuts one. The glossary lists no
code, and the score compares the code of the two sides.

- *Code* is a placeholder such as %1$s or {name}, a web or e-mail *address*, or the syntax of
  an ICU message. Placeholders and addresses are *arguments*, which a translation copies.
- A word may hold apostrophes, as don't does. Only a *clitic*, such as l' or 's, is cut from it.
- An *accelerator mark* shows a menu's key, as in Sa_ve or &File. It is no part of the spelling.
"""

import re
from collections.abc import Iterator

from fastalign1._corpus.lines import Lines

_PLACEHOLDER = r"""(?ax:
      %% [sd]?
      # printf and strftime, with Python's names. After a digit, the sign means per cent.
    | (?<!\d) % (?: \d+\$ | \(\w+\) )? [-+\#'_^]* (?: \d{1,9} | \*(?:\d+\$)? )?
                (?: \. (?: \d+ | \*(?:\d+\$)? )? )?
                (?: (?: hh | ll | [hlLqjzt] )? [A-Za-z@] | <PRI\w+> )
      # Qt's numbered ones. Turkish writes per cent so too, but mostly with more digits.
    | (?<!\d) % \d (?! [.,]?\d )
    | [$%]? \{\{ [^{}]* \}\}
    | [$%]? \{ [\w.\[\]]* (?: [!:][^{}\s]* )? \}
    | \$ [A-Za-z_]\w*
)"""
_ADDRESS = r"""(?x:
      # A URL ends before the punctuation of its sentence, and before a script without spaces.
      (?: (?:https?|ftp):// | www\. )
      (?: [!#-&*-;=?-z~\xc0-\u0dff] | \( [\w%-]+ \) )*
      (?: \( [\w%-]+ \) | [/=0-9A-Za-z\xc0-\u04ff] )
    | (?a: \b [\w.+-]{1,64} @ [\w-]+ (?: \.[\w-]+ )+ )
)"""
_KEY_IN_BRACKETS = r"\([_&~][A-Za-z0-9]\)"
"""Chinese and Japanese menus name their key so."""
_ENTITY = r"&(?:#\d+|#x[0-9A-Fa-f]+|[a-z]{2,8});"
CODE_TOKEN = "|".join([_PLACEHOLDER, _ADDRESS, _KEY_IN_BRACKETS, _ENTITY])
"""The pattern of what is one token, although it is no word."""
CODE_SIGN = re.compile(r"[%{$@]|://|www\.|\([_&~]")
"""A quick first test: all code holds one of these."""

_ARGUMENT = re.compile(f"{_PLACEHOLDER}|{_ADDRESS}")
_CHOICE = r"\{\s*\w+\s*,\s*(?:plural|selectordinal|select)\s*,(?:\s*offset\s*:\s*\d+)?"
_CASE = r"\s*(?:=\s*\d+|\w+)\s*\{"
_FORMATTED = r"\{\s*\w+\s*,\s*(?:number|date|time|duration|ordinal|spellout)\b[^{}]*\}"
_CODE = re.compile(f"{_FORMATTED}|{_KEY_IN_BRACKETS}|(?P<argument>{_ARGUMENT.pattern})")
_CODE_AMONG_CHOICES = re.compile(f"(?:{_CHOICE}|}}){_CASE}|{_CODE.pattern}")
_POSITION = re.compile(r"(?<=%)\d+\$")


def code_in(line: str) -> Iterator[re.Match[str]]:
    """Yield the code in a line, which includes the cases of `{n, plural, one {…} other {…}}`."""
    return (_CODE_AMONG_CHOICES if re.search(_CHOICE, line) else _CODE).finditer(line)


def arguments_in(line: str) -> list[str]:
    """Return the placeholders and addresses, which a translation copies. %2$s counts as %s."""
    return [_POSITION.sub("", code["argument"]) for code in code_in(line) if code["argument"]]


def without_arguments(line: str) -> str:
    """Return a line with a space for each placeholder and address."""
    return _ARGUMENT.sub(" ", line)


_ELIDED = """(?ix: [cdjlmnst] | (?:jus|lors|puis|quoi)?qu
    | (?:a|co|da|de|ne|que|su)ll | un | quest | anch | com | cos | dov | senz | tutt | nessun )"""
"""The short words of French, Italian and Catalan that lose their vowel before another."""
_APOSTROPHE = "['’]"
_CLITIC = re.compile(f"{_ELIDED}{_APOSTROPHE}|{_APOSTROPHE}[sS]")


def word_pattern(letter: str, run: str) -> str:
    """Return the pattern of a clitic or a whole word, given those of a letter and of a run."""
    before_word = rf"{_ELIDED}{_APOSTROPHE}(?![b-df-gj-np-tv-xz])(?=[\w%{{&«“])"
    possessive = f"{_APOSTROPHE}[sS](?!{letter})"
    # Hebrew's abbreviations hold a quotation mark, and Catalan has a dot between two l's.
    joiner = f'(?!{possessive}|{_ENTITY})(?:{_APOSTROPHE}|[_&~]|(?<=[א-ת])["״]|(?<=l)·(?=l))'
    word = rf"(?:[_&~](?=[^\W\d_]))?{run}(?:{joiner}{run})*"
    return f"^(?:{_CLITIC.pattern})$|{before_word}|(?<={letter}){possessive}|{word}"


def is_clitic(token: str) -> bool:
    """Tell whether a token leans on its neighbour with an apostrophe, as l' and 's do."""
    return bool(_CLITIC.fullmatch(token))


_MARKED_WORD = re.compile(r"^([^\W\d_]*)([_&~])([^\W\d_](?:[^\W\d_]|['’])*)$", re.MULTILINE)


def _unmarked(word: re.Match[str]) -> str:
    before, mark, after = word.groups()
    # These are names: file_name, GIT_DIR, R&D.
    is_name = before and (not after.islower() or (mark == "_" and not before.istitle()))
    return word[0] if is_name else before + after


def without_accelerators(words: Lines) -> Lines:
    """Return the words as they are spelled without their accelerator marks."""
    return Lines.of_bytes(_MARKED_WORD.sub(_unmarked, words.data.decode()).encode())
