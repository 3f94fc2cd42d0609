"""How far other sentence pairs bear out the links of a pair.

A model has counted the links of the pairs that it was trained on, so it is sure of them even if
they are nonsense. Here a link counts in full only if its two words were linked elsewhere too, or
are spelled alike. Every pair is treated as if it had been trained on:

    elsewhere = max(0, count of the two words - the pair's own links between those words)
    support   = the larger of elsewhere / (elsewhere + HALF_COUNT) and the words' likeness
"""

from typing import NamedTuple

from fastalign1._base.arrays import F64, I32, I64, U32
from fastalign1._kernels.casts import f, signed, u
from fastalign1._kernels.hmm.emission import EmissionInputs, tokens_of
from fastalign1._kernels.hmm.layout import LINK_UNIT, Posteriors, unpack_link
from fastalign1._kernels.hmm.pair_counts import look_up_count
from fastalign1._kernels.hmm.soft_counts import SoftLinkRule, list_soft_links
from fastalign1._kernels.hmm.spelling import likeness, mark_letters, unmark_letters
from fastalign1._kernels.jit import helper
from fastalign1._kernels.stages import stage

HALF_COUNT = 0.1
_AMPLE_COUNT = 50
"""Against a count of this size, a pair's own links hardly matter."""


class Agreement(NamedTuple):
    """For each pair, the sum of the counts of its soft links."""

    plain: F64
    supported: F64
    """The same, with each count multiplied by its support."""


class EvidenceJob(NamedTuple):
    """The rows of the corpus that make up a batch, room to work in, and the results."""

    inputs: EmissionInputs
    rows: I64
    posteriors: Posteriors
    rule: SoftLinkRule
    links: U32
    """Room for the cells of the largest pair."""
    letter_positions: U32
    """256 zeros."""
    out: Agreement


@helper
def _model_ids(
    inputs: EmissionInputs, source_words: I32, target_words: I32, link: int
) -> tuple[int, int]:
    i, j, _ = unpack_link(link)
    source_word, target_word = u(source_words[u(i)]), u(target_words[u(j)])
    return inputs.source.groups[source_word, 0], inputs.target.groups[target_word, 0]


@stage
def weigh_links(job: EvidenceJob, index: int) -> None:
    """Add up a pair's soft links, both as they are and weighted by their support."""
    inputs, row = job.inputs, job.rows[index]
    source, target = inputs.source, inputs.target
    source_words, target_words = (
        source.tokens[tokens_of(source, row)],
        target.tokens[tokens_of(target, row)],
    )
    links = job.links[: list_soft_links(job.posteriors, job.rule, job.links, signed(0))]
    plain = supported = 0.0
    for link in links:
        i, j, units = unpack_link(link)
        source_id, target_id = _model_ids(inputs, source_words, target_words, link)
        elsewhere, alike = look_up_count(inputs.pair_counts, target_id, source_id), 0.0
        if elsewhere < _AMPLE_COUNT:
            for other in links:
                other_source, other_target = _model_ids(inputs, source_words, target_words, other)
                is_same = (other_source == source_id) & (other_target == target_id)
                elsewhere -= f(is_same * (other & LINK_UNIT) / LINK_UNIT)
            elsewhere = max(elsewhere, f(0))
            source_word, target_word = u(source_words[u(i)]), u(target_words[u(j)])
            mark_letters(target.spellings, target_word, job.letter_positions)
            alike = likeness(
                source.spellings,
                source_word,
                target.spellings,
                target_word,
                inputs.smoothing.least_likeness,
                job.letter_positions,
            )
            unmark_letters(target.spellings, target_word, job.letter_positions)
        plain += units
        supported += units * max(float(elsewhere / (elsewhere + HALF_COUNT)), alike)
    job.out.plain[index], job.out.supported[index] = plain / LINK_UNIT, supported / LINK_UNIT
