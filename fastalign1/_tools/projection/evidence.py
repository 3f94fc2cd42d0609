"""The evidence for a span's place: named numbers, which `places` weighs and adds up.

A span's *window* is the target tokens from a little before the first that it is linked to, to a
little after the last. The windows of a batch's spans lie end to end in flat arrays, with an item
for each *slot*: one token of one window. A *place* is a run of slots.
"""

from functools import cached_property

import numpy as np

from fastalign1._base.arrays import F32, I64, Array, Bool, offsets_of, run_indices
from fastalign1._links.links import Links, token_indices
from fastalign1._tools.projection.traits import Traits

Evidence = dict[str, Array]
_REACH = 3
"""A window has so many tokens beyond the links at each end."""
_LEAST_SUPPORT = 0.1
"""A place must hold a token that is this probably linked to the span."""
_FIRM = 0.5


class Windows:
    """The windows of some spans.

    Span n is the source tokens from firsts[n] to lasts[n], which count through the whole batch.
    """

    def __init__(
        self, source: Traits, target: Traits, links: Links, firsts: I64, lasts: I64
    ) -> None:
        self.source, self.target, self.firsts, self.lasts = source, target, firsts, lasts
        self._sources = token_indices(links, 0, source.offsets)
        self._targets = token_indices(links, 1, target.offsets)
        given = links.link_probabilities
        self._probabilities = np.ones(len(self._sources), np.float32) if given is None else given
        rows = np.searchsorted(source.offsets, firsts, "right") - 1
        self._sentences = target.offsets[rows], target.offsets[rows + 1]
        self._source_sentences = source.offsets[rows], source.offsets[rows + 1]

        own, spans = self._links_from(firsts, lasts)
        lowest, highest = np.full(len(firsts), len(target.partner)), np.full(len(firsts), -1)
        np.minimum.at(lowest, spans, self._targets[own])
        np.maximum.at(highest, spans, self._targets[own])
        self._starts = np.maximum(lowest - _REACH, self._sentences[0])
        stops = np.minimum(highest + 1 + _REACH, self._sentences[1])
        self._sizes = np.where(highest >= 0, stops - self._starts, 0)
        self.offsets = offsets_of(self._sizes)
        self.span = np.repeat(np.arange(len(firsts)), self._sizes)
        """For each slot, the number of its span."""
        self.token = run_indices(self._starts, self._sizes)
        """For each slot, the index of its target token."""

        inside = self._linked_to(firsts, lasts)
        total = np.bincount(self._targets, self._probabilities, len(target.partner))[self.token]
        self.inside = np.minimum(inside, 1)
        """How probably each slot is linked to the span."""
        self.outside = np.clip(total - inside, 0, 1).astype(np.float32)
        """How probably it is linked to the rest of the source."""
        self.unlinked = np.maximum(1 - self.inside - self.outside, 0)

    def _links_from(self, firsts: I64, lasts: I64) -> tuple[I64, I64]:
        """Return the links of these runs of source tokens, and the number of each one's run."""
        starts = np.searchsorted(self._sources, firsts)
        counts = np.searchsorted(self._sources, lasts, "right") - starts
        return run_indices(starts, counts), np.repeat(np.arange(len(firsts)), counts)

    def _linked_to(self, firsts: I64, lasts: I64, weights: Array | None = None) -> F32:
        """Add up each slot's links to some source tokens. Each span has its own run of those."""
        own, spans = self._links_from(firsts, lasts)
        steps = self._targets[own] - self._starts[spans]
        is_in = (steps >= 0) & (steps < self._sizes[spans])
        weights = (self._probabilities if weights is None else weights)[own[is_in]]
        slots = (self.offsets[spans] + steps)[is_in]
        return np.bincount(slots, weights, len(self.token)).astype(np.float32)

    @cached_property
    def _common(self) -> F32:
        return self.target.commonness[self.token]

    def of_contents(self) -> Evidence:
        """Return what speaks for or against each slot's being in the place."""
        source, target, token, common = self.source, self.target, self.token, self._common
        is_mark = target.is_mark[token]
        content = (1 - common) * ~is_mark
        totals = np.bincount(self._sources, self._probabilities, len(source.partner))
        shares = self._probabilities / np.maximum(totals, _LEAST_SUPPORT)[self._sources]
        shares *= 1 - source.commonness[self._sources]
        pauses = offsets_of(source.is_pause)
        lacks_pause = (pauses[self.lasts + 1] == pauses[self.firsts])[self.span]
        return {
            "a token": np.ones(len(token), np.float32),
            "a link to the span": self.inside,
            "a word linked to the span": self.inside * content,
            "a share of a source word's links": self._linked_to(self.firsts, self.lasts, shares),
            "a word linked elsewhere": self.outside * content,
            "a token firmly linked elsewhere only": (self.outside > _FIRM) & (self.inside == 0),
            "an unlinked word": self.unlinked * content,
            "a pause that the span lacks": target.is_pause[token] & lacks_pause,
        }

    def of_edge(self, outward: int) -> Evidence:
        """Return what speaks for each slot's being the first, or with `outward` 1, the last."""
        source, target, token, common = self.source, self.target, self.token, self._common
        is_last = outward > 0
        edges = self.lasts if is_last else self.firsts
        has_neighbour = edges != self._source_sentences[is_last] - is_last
        neighbours = edges + outward * has_neighbour
        edge = edges[self.span]
        has_next = token != (self._sentences[is_last] - is_last)[self.span]
        following = token + outward * has_next
        next_is_word = has_next & ~target.is_mark[following]
        next_content = next_is_word * (1 - target.commonness[following])
        touches = has_next & (
            target.characters[token, int(is_last)] == target.characters[following, 1 - is_last]
        )
        is_unspaced = target.is_unspaced[token] & target.is_unspaced[following]
        in_window = self.span == np.roll(self.span, -outward)

        def of_next(values: Array) -> Array:
            return np.asarray(np.roll(values, -outward) * (in_window & has_next))

        to_neighbour = self._linked_to(neighbours, neighbours) * has_neighbour[self.span]
        ends_clause = ~has_next | target.is_pause[following]
        source_ends_clause = (~has_neighbour | source.is_pause[neighbours])[self.span]
        return {
            "a link to the span": self.inside,
            "a link to the span's own edge": self._linked_to(edges, edges),
            "a link elsewhere": self.outside,
            "a link to the span's neighbour": to_neighbour,
            "a common word, as in the span": common * source.commonness[edge],
            "a common word, unlike the span": common * (1 - source.commonness[edge]),
            "a capital, as in the span": target.is_capital[token] & source.is_capital[edge],
            "a mark, as in the span": target.is_mark[token] & source.is_mark[edge],
            "a number, as in the span": target.is_number[token] & source.is_number[edge],
            "next, a link to the span": of_next(self.inside),
            "next, a link to the span's neighbour": of_next(to_neighbour),
            "next, an unlinked word": of_next(self.unlinked) * next_content,
            "next, a word": next_content,
            "next, a capital too": has_next
            & target.is_capital[following]
            & target.is_capital[token],
            "next, a bracket": has_next & (target.partner[following] >= 0),
            "next, a pause": ends_clause,
            "next, a pause as in the source": ends_clause & source_ends_clause,
            "next, no space": touches
            & ~is_unspaced
            & ~ends_clause
            & (target.partner[following] < 0),
            "next, no space and the same script": (
                touches & next_is_word & (target.script[token] == target.script[following])
            ),
        }

    def of_whole(self, first_slots: I64, last_slots: I64) -> Evidence:
        """Return what speaks for some places, beyond their slots and edges."""
        source, target, span = self.source, self.target, self.span[first_slots]
        first, last = self.token[first_slots], self.token[last_slots]

        def share_of_line(side: Traits, start: I64, stop: I64, lines: tuple[I64, I64]) -> Array:
            length = side.characters[stop, 1] - side.characters[start, 0]
            return np.asarray((length + 1) / (side.characters[lines[1][span] - 1, 1] + 1))

        ratio = np.log(
            share_of_line(target, first, last, self._sentences)
            / share_of_line(source, self.firsts[span], self.lasts[span], self._source_sentences)
        )
        return {
            "longer than the span": np.maximum(ratio, 0),
            "shorter than the span": np.maximum(-ratio, 0),
            "all that a pair of brackets holds": (first > 0)
            & (target.partner[first - 1] == last + 1),
        }

    def may_be_edge(self, outward: int) -> Bool:
        """Tell which slots a place may end at. A stray mark needs one at the span's own edge."""
        edges = (self.lasts if outward > 0 else self.firsts)[self.span]
        partner = self.target.partner[self.token]
        faces_inward = (partner >= 0) & ((self.token - partner) * outward > 0)
        is_word = ~self.target.is_mark[self.token]
        return np.asarray(is_word | faces_inward | self.source.is_mark[edges])

    def may_be_place(self, first_slots: I64, last_slots: I64) -> Bool:
        """Tell which runs have a link to their span, and treat brackets as the span does."""
        span, first, last = self.span[first_slots], self.token[first_slots], self.token[last_slots]
        supports = offsets_of(self.inside >= _LEAST_SUPPORT)
        nesting, source_nesting = self.target.nesting(), self.source.nesting()
        cuts_brackets = source_nesting[self.firsts] != source_nesting[self.lasts + 1]
        return np.asarray(
            (supports[last_slots + 1] > supports[first_slots])
            & ((nesting[first] == nesting[last + 1]) | cuts_brackets[span])
            & ((self.target.partner[first] != last) | self.source.is_mark[self.firsts[span]])
        )
