"""The HMM's emission weights: counts of word pairs, backed off to prefixes and to spelling.

Words are grouped on several levels: by themselves on level 0, then by ever shorter prefixes. The
weight of emitting word w from word g estimates p(w | g) / p(w). It starts at 1 below the last
level, and each level, from the coarsest to level 0, turns the weight so far into

    (count * rarity(w) + back_off * weight so far) / (links of g + back_off)

Here `count` is how often the two groups were linked, plus a bonus if the words are spelled alike.
In training, the cell's own soft link from the last pass is taken out of `count`, and those of g's
token out of `links of g`, so that a rare word cannot confirm its own first guess. The links of
other tokens of the same words stay in, even within the pair. Two words with ample links have no
need of prefixes, so their cell skips those levels and enters level 0 with a fixed weight.

Most cells have no count on any level, and their words are not alike. So a first sweep, on whole
vectors, makes only one search for each cell: on level 0 if both words are ample, and otherwise on
the coarsest level, where a count of 0 means that all finer counts are 0 too. It lists the few cells
that this does not settle, and only those then go through all levels.
"""

import math
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F32, I32, I64, U8
from fastalign1._base.direction import SOURCE, TARGET
from fastalign1._kernels.dialect import f, prefetch, signed, u
from fastalign1._kernels.float_vectors import (
    bit_counts,
    bits_of,
    filled_wide,
    gather,
    larger,
    load_wide,
    multiply_add,
    smaller,
    store,
    where,
)
from fastalign1._kernels.hmm.layout import (
    FACTS,
    KEY,
    LANES,
    LETTERS,
    LINK_UNIT,
    LINKED,
    RARITY,
    REPEATS,
    SEEN,
    TOKEN_BITS,
    TOO_FEW,
    UNLINKED,
    Bundles,
    Grid,
    Lattice,
    Lattices,
    SoftLinks,
    append_bits,
    cell_at,
    clear,
    clear_frame,
    grid_of,
    of_row,
    transpose,
    unpack_link,
    view_of,
    zeros,
)
from fastalign1._kernels.hmm.pair_counts import (
    HashedCounts,
    Searches,
    search_all,
    search_first_slots,
    slot_of,
)
from fastalign1._kernels.hmm.spelling import SPELLING_BYTES, likeness
from fastalign1._kernels.jit import helper
from fastalign1._kernels.stages import stage

CELLS_AT_ONCE = 192
_MOST_SHARPNESS = 8.0
"""With more, the exponentials in `favour_diagonal` might overflow."""


class SideWords(NamedTuple):
    """One side of a corpus, and what the model knows of each of its words."""

    tokens: I32
    offsets: I64
    facts: F32
    """(words, FACTS)"""
    spellings: U8
    """(words, SPELLING_BYTES)"""


class Smoothing(NamedTuple):
    """The constants of the emission weights. `HmmParameters` explains each."""

    back_off: F32
    spelling_bonus: F32
    rare_count: float
    ample_count: float
    ample_weight: float
    least_likeness: float
    null_odds: float
    null_prior: float
    usual_unlinked_share: float
    tension: float
    tension_span: float
    """In a flat pass these two are `flat_tension` and `flat_span`. Otherwise the tension is 0."""


class EmissionInputs(NamedTuple):
    """All that stays the same over a pass through a corpus."""

    source: SideWords
    target: SideWords
    pair_counts: HashedCounts
    smoothing: Smoothing
    own_links: SoftLinks
    """What each pair of the corpus added to the counts."""


class TokenTerms(NamedTuple):
    """What the formula needs of one side's tokens, besides their facts."""

    own_links: F32
    is_rare: I32
    """-1 if the word has too few links to be ample, or else 0."""
    backed_off: F32
    """back_off * the weight that enters level 0, if this token is given and no count is found."""
    factors: F32
    """(levels, tokens): 1 / (links + back_off)."""


class Settling(NamedTuple):
    """Up to CELLS_AT_ONCE of the cells that the sweep has listed."""

    source_tokens: I32
    target_tokens: I32
    places: I32
    """Where each cell lies in a matrix."""
    are_rare: I32
    own_counts: F32
    forward: F32
    reverse: F32


class EmissionJob(NamedTuple):
    """What the weights are made of, where they are written, and room to work in."""

    inputs: EmissionInputs
    lattices: Lattices
    source_terms: TokenTerms
    target_terms: TokenTerms
    own_counts: F32
    """A matrix for the pairs' own soft links."""
    was_counted: F32
    """A vector that holds 1 if the pair was trained on, or else 0."""
    searches: Searches
    """These have room for one row of a matrix, and for CELLS_AT_ONCE."""
    settling: Settling
    unsettled: I32
    perhaps_alike: I32
    """Two lists of cells, packed as TOKEN_BITS says."""
    list_sizes: I32
    likenesses: F32
    """Room for one number for each listed cell."""
    word_facts: F32
    """Room for the facts of LANES words."""


@helper
def _write_words(side: SideWords, bundles: Bundles, grid: Grid, out: Lattice) -> int:
    """Write one side's words. Return where they end, after at least one position without any."""
    stop = ((view_of(grid, out.side).length + 1) * grid.step + LANES - 1) & -LANES
    for token in range(0, stop, LANES):
        store(out.words, token, filled_wide(np.int32(-1)))
    for lane in range(grid.pair_count):
        row, token = u(bundles.rows[grid.first_pair + lane]), lane
        for word in side.tokens[u(side.offsets[row]) : u(side.offsets[row + u(1)])]:
            out.words[u(token)] = word
            token += grid.step
            prefetch(side.facts, word * FACTS)
            prefetch(side.spellings, word * SPELLING_BYTES)
    return stop


@helper
def _write_facts(side: SideWords, stop: int, word_facts: F32, out: Lattice) -> None:
    """Write the facts of the words. A word's facts lie side by side, so they are transposed."""
    for first in range(0, stop, LANES):
        for lane in range(LANES):
            word = signed(out.words[u(first + lane)])
            for fact in range(0, FACTS, LANES):
                facts = load_wide(side.facts, max(word, 0) * FACTS + fact)
                exists = filled_wide(np.int32(word)) > -1
                store(word_facts, lane * FACTS + fact, where(exists, facts, f(0)))
        transpose(word_facts, LANES, FACTS, out.facts, first, out.facts.shape[1])


@helper
def _spread_own_links(job: EmissionJob, grid: Grid, source_stop: int, target_stop: int) -> None:
    """Write the matrix of the pairs' own links, and their sums for each token."""
    soft, source, target = job.inputs.own_links, job.source_terms, job.target_terms
    clear(source.own_links, signed(0), source_stop)
    clear(target.own_links, signed(0), target_stop)
    store(job.was_counted, 0, zeros())
    if not len(soft.links):
        clear(job.own_counts, grid.origin, grid.origin + grid.stride)
        return
    clear(job.own_counts, grid.origin, cell_at(grid, signed(0), grid.m))
    for lane in range(grid.pair_count):
        row = u(job.lattices.bundles.rows[grid.first_pair + lane])
        links = soft.links[u(soft.offsets[row]) : u(soft.offsets[row + u(1)])]
        for link in links:
            i, j, units = unpack_link(link)
            count = job.own_counts[u(cell_at(grid, i, j) + lane)] = f(units) / f(LINK_UNIT)
            source.own_links[u(i * grid.step + lane)] += count
            target.own_links[u(j * grid.step + lane)] += count
        for at in range(lane, LANES, grid.step):
            job.was_counted[u(at)] = len(links) > 0


@helper
def _write_terms(job: EmissionJob, lattice: Lattice, stop: int, terms: TokenTerms) -> None:
    """Write the tokens' terms, and the weight of leaving each without a link.

    That weight is null_odds times the word's share of unlinked tokens over the usual share. The
    word's share leaves out this very token, and is drawn towards the usual one by `null_prior`.
    """
    facts, ones, was_counted = lattice.facts, filled_wide(f(1)), load_wide(job.was_counted, 0)
    smoothing = job.inputs.smoothing
    prior, usual_share = smoothing.null_prior, smoothing.usual_unlinked_share
    for at in range(0, stop, LANES):
        own_links, exists = load_wide(terms.own_links, at), load_wide(lattice.words, at) > -1
        own_unlinked = larger(ones - own_links, f(0)) * was_counted
        unlinked = larger(load_wide(facts[UNLINKED], at) - own_unlinked, f(0))
        seen = larger(load_wide(facts[SEEN], at) - was_counted, f(0))
        share = (unlinked + prior * usual_share) / (seen + prior)
        store(lattice.null_weights, at, share * (smoothing.null_odds / usual_share))
        is_rare = exists & (filled_wide(f(smoothing.ample_count)) > load_wide(facts[LINKED], at))
        store(terms.is_rare, at, where(is_rare, filled_wide(np.int32(-1)), 0))
        weight = ones
        for level in range(len(smoothing.back_off) - 1, -1, -1):
            links = larger(load_wide(facts[LINKED + level], at) - own_links, f(0))
            factor = ones / (links + smoothing.back_off[level])
            store(terms.factors[level], at, factor)
            store(terms.backed_off, at, weight * smoothing.back_off[level])
            weight *= factor * smoothing.back_off[level]


@helper
def _prefetch_pairs(inputs: EmissionInputs, rows: I64) -> None:
    """Start loading the tokens and own links of some pairs. Sorting has scattered them."""
    for row in rows:
        for line in range(0, 48, 16):
            prefetch(inputs.source.tokens, inputs.source.offsets[u(row)] + line)
            prefetch(inputs.target.tokens, inputs.target.offsets[u(row)] + line)
            prefetch(inputs.own_links.links, inputs.own_links.offsets[u(row)] + line)


@stage
def describe_words(job: EmissionJob, bundle: int) -> None:
    """Write all that both lattices hold of tokens, and all that the next stages need of them."""
    inputs, lattices = job.inputs, job.lattices
    grid = grid_of(lattices.bundles, bundle)
    source_stop = _write_words(inputs.source, lattices.bundles, grid, lattices.source)
    target_stop = _write_words(inputs.target, lattices.bundles, grid, lattices.target)
    _prefetch_pairs(inputs, lattices.bundles.rows[grid.first_pair + grid.pair_count :][:LANES])
    _spread_own_links(job, grid, source_stop, target_stop)
    for side, lattice, stop, terms in (
        (inputs.source, lattices.source, source_stop, job.source_terms),
        (inputs.target, lattices.target, target_stop, job.target_terms),
    ):
        _write_facts(side, stop, job.word_facts, lattice)
        _write_terms(job, lattice, stop, terms)


@helper
def _own_row(job: EmissionJob, grid: Grid, j: int) -> int:
    """Return where a row of `own_counts` starts. Without own links, one row of zeros serves all."""
    return cell_at(grid, signed(0), j) if len(job.inputs.own_links.links) else grid.origin


@helper
def _list_perhaps_alike(job: EmissionJob, grid: Grid, j: int, size: int) -> int:
    """List the cells of a row that have a seldom seen word, unless their letters are too unlike."""
    source, target = job.lattices.source, job.lattices.target
    stop, spelled = grid.n * grid.step, source.integer_facts
    letters = of_row(target.integer_facts[LETTERS], j * grid.step, grid)
    repeats = of_row(target.integer_facts[REPEATS], j * grid.step, grid)
    too_few = of_row(target.integer_facts[TOO_FEW], j * grid.step, grid)
    seen = of_row(target.facts[SEEN], j * grid.step, grid)
    for first in range(0, stop, 64):
        bits = u(0)
        for at in range(first, min(first + 64, stop), LANES):
            # This loop has time to spare, so it fetches the slots that the sweep is about to read.
            for lane in range(LANES):
                prefetch(
                    job.inputs.pair_counts.keys, 2 * u(np.uint32(job.searches.slots[u(at + lane)]))
                )
            # The letters that two words share bound their longest common subsequence.
            shared = bit_counts(load_wide(spelled[LETTERS], at) & letters)
            shared += smaller(load_wide(spelled[REPEATS], at), repeats)
            may_be_alike = shared > larger(load_wide(spelled[TOO_FEW], at), too_few)
            rarer = smaller(load_wide(source.facts[SEEN], at), seen)
            bits |= bits_of(may_be_alike & (rarer <= job.inputs.smoothing.rare_count)) << u(
                at - first
            )
        size = append_bits(job.perhaps_alike, size, j << TOKEN_BITS | first, bits, u(0))
    return size


@helper
def _write_searches(job: EmissionJob, grid: Grid, j: int) -> None:
    """Write the key and first slot of each cell of a row. Where there is no cell, the key is 0."""
    source, target = job.lattices.source.integer_facts, job.lattices.target.integer_facts
    coarsest = KEY + len(job.inputs.smoothing.back_off) - 1
    locators, prefix_locators = (
        of_row(target[KEY], j * grid.step, grid),
        of_row(target[coarsest], j * grid.step, grid),
    )
    has_rare_target = of_row(job.target_terms.is_rare, j * grid.step, grid)
    for at in range(0, grid.n * grid.step, LANES):
        is_ample = load_wide(job.source_terms.is_rare, at) | has_rare_target > -1
        keys = where(is_ample, load_wide(source[KEY], at), load_wide(source[coarsest], at))
        keys = where(locators > 0, keys, 0)
        store(job.searches.keys, at, keys)
        store(job.searches.slots, at, slot_of(where(is_ample, locators, prefix_locators), keys))


@helper
def _sweep_row(job: EmissionJob, grid: Grid, j: int, size: int) -> int:
    """Write a row of both directions' weights, and list the cells for which they do not hold."""
    smoothing, source, target = job.inputs.smoothing, job.lattices.source, job.lattices.target
    terms, stop = job.source_terms, grid.n * grid.step
    has_rare_target = of_row(job.target_terms.is_rare, j * grid.step, grid)
    target_backed_off = of_row(job.target_terms.backed_off, j * grid.step, grid)
    target_factor = of_row(job.target_terms.factors[0], j * grid.step, grid)
    target_rarity = of_row(target.facts[RARITY], j * grid.step, grid)
    ample = filled_wide(f(smoothing.ample_weight * smoothing.back_off[0]))
    row, own_row = cell_at(grid, signed(0), j), _own_row(job, grid, j)
    for first in range(0, stop, 64):
        bits = u(0)
        for at in range(first, min(first + 64, stop), LANES):
            keys = load_wide(job.searches.keys, at)
            count, may_have_spilled = search_first_slots(
                job.inputs.pair_counts, job.searches.slots, at, keys
            )
            is_ample = load_wide(terms.is_rare, at) | has_rare_target > -1
            bits |= bits_of(may_have_spilled | (where(is_ample, zeros(), count) > 0)) << u(
                at - first
            )
            count = larger(count - load_wide(job.own_counts, own_row + at), f(0))
            forward = where(is_ample, ample, load_wide(terms.backed_off, at))
            forward = multiply_add(count, target_rarity, forward) * load_wide(terms.factors[0], at)
            reverse = where(is_ample, ample, target_backed_off)
            reverse = (
                multiply_add(count, load_wide(source.facts[RARITY], at), reverse) * target_factor
            )
            store(target.emissions, row + at, where(keys > 0, forward, f(0)))
            store(source.emissions, row + at, where(keys > 0, reverse, f(0)))
        size = append_bits(job.unsettled, size, j << TOKEN_BITS | first, bits, u(0))
    return size


@helper
def _tokens_of(cell: int, grid: Grid) -> tuple[int, int]:
    """Return the source and the target token of a listed cell. This works on vectors too."""
    source_token = cell & ((1 << TOKEN_BITS) - 1)
    return source_token, (cell >> TOKEN_BITS) * grid.step + (source_token & (grid.step - 1))


@helper
def _start_settling(job: EmissionJob, grid: Grid, cells: I32, size: int) -> None:
    """Write what some listed cells need on every level, and the weights that they start from."""
    out, has_own_links = job.settling, len(job.inputs.own_links.links) > 0
    for at in range(0, size, LANES):
        source_tokens, target_tokens = _tokens_of(load_wide(cells, at), grid)
        store(out.source_tokens, at, source_tokens)
        store(out.target_tokens, at, target_tokens)
        store(
            out.places,
            at,
            (load_wide(cells, at) >> TOKEN_BITS) * grid.stride + source_tokens + grid.origin,
        )
    for at in range(0, size, LANES):
        are_rare = gather(job.source_terms.is_rare, out.source_tokens, at)
        store(out.are_rare, at, are_rare | gather(job.target_terms.is_rare, out.target_tokens, at))
        store(
            out.own_counts, at, gather(job.own_counts, out.places, at) if has_own_links else zeros()
        )
        store(out.forward, at, filled_wide(f(1)))
        store(out.reverse, at, filled_wide(f(1)))


@helper
def _add_level(job: EmissionJob, level: int, likenesses: F32, size: int) -> None:
    """Apply the formula at the top of this file to the cells that are being settled."""
    smoothing, source, target = job.inputs.smoothing, job.lattices.source, job.lattices.target
    cells, searches = job.settling, job.searches
    for at in range(0, size, LANES):
        store(searches.keys, at, gather(source.integer_facts[KEY + level], cells.source_tokens, at))
        store(
            searches.locators,
            at,
            gather(target.integer_facts[KEY + level], cells.target_tokens, at),
        )
    search_all(job.inputs.pair_counts, searches, size)
    back_off, bonus = smoothing.back_off[level], smoothing.spelling_bonus[level]
    for at in range(0, size, LANES):
        count = larger(load_wide(searches.counts, at) - load_wide(cells.own_counts, at), f(0))
        count = multiply_add(load_wide(likenesses, at), bonus, count)
        # Two ample words start afresh on level 0, whatever the other levels came to.
        starts_here = (load_wide(cells.are_rare, at) == 0) & (filled_wide(np.int32(level)) == 0)
        ample = filled_wide(f(smoothing.ample_weight))
        for weights, rarities, emitted, factors, given in (
            (
                cells.forward,
                target.facts,
                cells.target_tokens,
                job.source_terms.factors,
                cells.source_tokens,
            ),
            (
                cells.reverse,
                source.facts,
                cells.source_tokens,
                job.target_terms.factors,
                cells.target_tokens,
            ),
        ):
            backed_off = where(starts_here, ample, load_wide(weights, at)) * back_off
            weight = multiply_add(count, gather(rarities[RARITY + level], emitted, at), backed_off)
            store(weights, at, weight * gather(factors[level], given, at))


@helper
def _settle(job: EmissionJob, grid: Grid, cells: I32, count: int) -> None:
    """Write the weights of so many listed cells, whose likenesses have been written."""
    source, target, settled = job.lattices.source, job.lattices.target, job.settling
    for at in range(count, count + LANES):
        cells[u(at)] = cells[0]  # This fills the last vector with cells that exist.
    for first in range(0, count, CELLS_AT_ONCE):
        size = min(count - first, CELLS_AT_ONCE)
        whole_vectors = (size + LANES - 1) & -LANES
        _start_settling(job, grid, cells[first:], whole_vectors)
        for level in range(len(job.inputs.smoothing.back_off) - 1, -1, -1):
            _add_level(job, level, job.likenesses[first:], whole_vectors)
        for at in range(size):
            place = u(settled.places[at])
            target.emissions[place], source.emissions[place] = (
                settled.forward[at],
                settled.reverse[at],
            )


@stage
def sweep_emissions(job: EmissionJob, bundle: int) -> None:
    """Write both directions' weights, and list the cells that `settle_emissions` must mend."""
    grid = grid_of(job.lattices.bundles, bundle)
    for lattice in (job.lattices.source, job.lattices.target):
        clear_frame(lattice.emissions, grid)
    unsettled = perhaps_alike = signed(0)
    for j in range(grid.m):
        _write_searches(job, grid, j)
        perhaps_alike = _list_perhaps_alike(job, grid, j, perhaps_alike)
        unsettled = _sweep_row(job, grid, j, unsettled)
    job.list_sizes[0], job.list_sizes[1] = unsettled, perhaps_alike


@helper
def _keep_alike(job: EmissionJob, grid: Grid) -> int:
    """Keep the listed cells that are indeed alike, write their likenesses, and count them."""
    inputs, source, target, count = job.inputs, job.lattices.source, job.lattices.target, 0
    # This loop has no branch, so the processor can work on several cells at once.
    for cell in job.perhaps_alike[: job.list_sizes[1]]:
        source_token, target_token = _tokens_of(signed(cell), grid)
        alike = likeness(
            inputs.source.spellings,
            signed(source.words[u(source_token)]),
            inputs.target.spellings,
            signed(target.words[u(target_token)]),
            inputs.smoothing.least_likeness,
        )
        job.perhaps_alike[u(count)], job.likenesses[u(count)] = cell, alike
        count += alike > 0
    return count


@stage
def settle_emissions(job: EmissionJob, bundle: int) -> None:
    """Work out the weights of the cells that were listed. Those that are alike come last."""
    grid, count = grid_of(job.lattices.bundles, bundle), job.list_sizes[0]
    clear(job.likenesses, signed(0), count)
    for turn, cells in enumerate((job.unsettled, job.perhaps_alike)):
        _settle(job, grid, cells, _keep_alike(job, grid) if turn else count)


@stage
def favour_diagonal(job: EmissionJob, bundle: int) -> None:
    """Multiply both directions' weights by 2 s exp(-s tension |(i + 0.5) / n - (j + 0.5) / m|).

    The sharpness s is 1 for a sentence, and grows with the length of a paragraph.
    """
    lattices, smoothing = job.lattices, job.inputs.smoothing
    grid, lengths = grid_of(lattices.bundles, bundle), lattices.bundles.lengths[bundle]
    # exp(-|x - y|) is the smaller of exp(x) / exp(y) and its inverse, so n + m exponentials do.
    # They take the place of terms that are no longer needed.
    source, target = job.source_terms, job.target_terms
    for side, terms in ((signed(SOURCE), source), (signed(TARGET), target)):
        rising, falling = terms.factors[0], terms.backed_off
        for lane in range(grid.pair_count):
            mean_length = (lengths[SOURCE, lane] + lengths[TARGET, lane]) / 2
            sharpness = min(max(mean_length / smoothing.tension_span, 1.0), _MOST_SHARPNESS)
            half_step = math.exp(sharpness * smoothing.tension / (2 * lengths[side, lane]))
            power, root_of_peak = half_step, math.sqrt(2 * sharpness)
            for token in range(lane, lengths[side, lane] * grid.step, grid.step):
                rising[u(token)], falling[u(token)] = root_of_peak * power, root_of_peak / power
                power *= half_step * half_step
    for j in range(grid.m):
        rising, falling = (
            of_row(target.factors[0], j * grid.step, grid),
            of_row(target.backed_off, j * grid.step, grid),
        )
        for at in range(0, grid.n * grid.step, LANES):
            factor = smaller(
                load_wide(source.factors[0], at) * falling,
                load_wide(source.backed_off, at) * rising,
            )
            cell = cell_at(grid, signed(0), j) + at
            for weights in (lattices.source.emissions, lattices.target.emissions):
                store(weights, cell, load_wide(weights, cell) * factor)
