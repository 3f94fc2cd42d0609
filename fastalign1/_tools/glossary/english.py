"""The little English grammar that tells a noun phrase from a piece of a clause."""

ENGLISH_DETERMINERS = frozenset(
    "a an the these those each every any some no another its their his her our your my".split()
)
ENGLISH_PREPOSITIONS = frozenset(
    "of in on at by for from with without into about between as per within".split()
)
ENGLISH_FUNCTION_WORDS = frozenset(
    """to and or but nor if unless because while when where whether which who whom whose what why
    how this that than then so there here i you he she it we they me him us them itself is are was
    were be been being am has have had having do does did can cannot could may might must shall
    should will would not s t don doesn didn isn aren couldn won can't don't doesn't couldn't all
    both either other such same more most less many much very too also only just already still yet
    now again never always instead else after before during until since through over under against
    onto upon via using following given one two three please unable failed""".split()
).union(ENGLISH_DETERMINERS, ENGLISH_PREPOSITIONS)
"""No term starts or ends with one of these."""
ENGLISH_SELDOM_TRANSLATED = frozenset({"the", "a", "an", "of"})
"""Many languages have no word for these, so an aligner may give them a part of another word."""
ENGLISH_INSIDE_TERMS = frozenset({"of"})
"""The function words that may stand inside a term."""
ENGLISH_TELLTALE_WORDS = frozenset("the of to and with for not this that from you".split())
"""These are common in English, and rare as words of other languages."""
LEAST_TELLTALE_SHARE = 0.04
"""A side is taken for English if more than this share of its words are telltale words."""

_ADVERBS = frozenset(
    "up down out off back around away aside above below inside outside once twice first".split()
)
_LEAST_SHARE_OF_GERUND, _LEAST_SHARE_OF_PLURAL = 0.25, 0.05
"""A word in -ing or -s passes for a noun if this share of its uses is as one."""
_FEWEST_TELLING_USES = 5
"""A rarer word in -ing passes anyway, as its share says little."""


def is_unlike_a_noun(word: str, uses: int, noun_shares: dict[str, float]) -> bool:
    """Tell whether a word looks like a verb or an adverb, and is seldom used as a noun.

    `noun_shares` has for each word the share of its uses after a determiner or a preposition.
    """
    if word in _ADVERBS:
        return True
    if word.endswith("ed") and not word.endswith("eed") and len(word) > 3:
        return True
    if word.endswith("ing"):
        return uses >= _FEWEST_TELLING_USES and noun_shares[word] < _LEAST_SHARE_OF_GERUND
    if word.endswith("ly"):
        return not word.endswith(("family", "assembly", "supply", "reply", "anomaly", "monopoly"))
    if word.endswith("s") and not word.endswith(("ss", "us", "is")):
        forms = word, word[:-1], word.removesuffix("es"), word.removesuffix("ies") + "y"
        return max(noun_shares.get(form, 0) for form in forms) < _LEAST_SHARE_OF_PLURAL
    return False
