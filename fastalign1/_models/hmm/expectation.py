"""The HMM's E-step: one pass over a shard, which gives soft links and counts of jumps."""

from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import I64, U32, offsets_of
from fastalign1._base.machine import release_freed
from fastalign1._base.threads import Span, for_each, in_order, spans, threads_within
from fastalign1._kernels.hmm.emission import EmissionInputs
from fastalign1._kernels.hmm.layout import SoftLinks
from fastalign1._kernels.hmm.soft_counts import SoftLinkJob, mark_scarce_sentences, write_soft_links
from fastalign1._kernels.stages import run_stages
from fastalign1._models.hmm.jumps import no_jumps
from fastalign1._models.hmm.model import HmmModel
from fastalign1._models.hmm.posteriors import (
    Batch,
    JumpCounting,
    batch_spans,
    bytes_per_thread,
    cell_counts,
)
from fastalign1._models.hmm.repeats import NEAR_COPY_KEY
from fastalign1._models.hmm.schedule import Pass, soft_link_rule
from fastalign1._models.hmm.training_shards import TrainingShard

_TOKENS_PER_TASK = 1e6
_LINK_GROWTH = 33 / 32
"""The array of soft links grows in small steps, because its spare room takes memory too."""


class Expectations(NamedTuple):
    """What a pass found in a shard. Checkpoints store the first two under these names."""

    soft: SoftLinks
    jump_counts: I64
    likelihood: float = 0.0


class PassSettings(NamedTuple):
    """What every shard is told for one pass."""

    current: Pass
    jump_share: float
    """The share of the pairs whose jumps are counted."""
    track_likelihood: bool
    threads: int
    bytes_for_threads: float
    """The memory that all threads together may work in."""


def without_links(shard: TrainingShard, share: float) -> Expectations:
    """Return what stands for a pass before the first: it saw this share, and linked nothing.

    Each pair of the share gets one link with the count 0, so that its words are counted as seen.
    """
    offsets = offsets_of(shard.sample_keys < share)
    return Expectations(SoftLinks(offsets, np.zeros(offsets[-1], np.uint32)), no_jumps())


def _rows_of_pass(shard: TrainingShard, inputs: EmissionInputs, settings: PassSettings) -> I64:
    """Return the rows of the pairs that the current pass sees."""
    share, _, scarce_count = settings.current
    is_seen = shard.sample_keys < share

    def add_scarce_pairs(span: Span) -> None:
        for side in (inputs.source, inputs.target):
            mark_scarce_sentences(side, *span, float(scarce_count), is_seen)

    if scarce_count:
        tasks = spans(inputs.source.offsets, _TOKENS_PER_TASK)
        for_each(add_scarce_pairs, tasks, settings.threads)
        is_seen &= np.isfinite(shard.sample_keys)
    return np.flatnonzero(is_seen)


def expect(
    shard: TrainingShard, previous: Expectations, model: HmmModel, settings: PassSettings
) -> Expectations:
    """Run the E-step on one shard."""
    flat, parameters = settings.current.flat, model.parameters
    corpus_pass = model.pass_over(
        *model.both_sides(shard.sides, settings.threads), previous.soft, flat
    )
    sampled_rows = _rows_of_pass(shard, corpus_pass.inputs, settings)
    rule = soft_link_rule(parameters, settings.current)
    # Until all batches are done, each row's end holds only its own number of links.
    link_offsets = np.zeros(len(shard.sample_keys) + 1, np.int64)

    def link_batch(span: Span) -> tuple[U32, I64 | None, float]:
        rows = sampled_rows[span[0] : span[1]]
        counts_jumps = shard.sample_keys[rows] < (0 if flat else settings.jump_share)
        counting = JumpCounting(counts_jumps, no_jumps()) if counts_jumps.any() else None
        batch = Batch(corpus_pass, rows)
        out = SoftLinks(
            np.zeros(len(rows) + 1, np.int64), batch.buffer("links", batch.cell_count, np.uint32)
        )
        is_near_copy = shard.sample_keys[rows] == NEAR_COPY_KEY
        stages = [
            batch.emission_stage(),
            *batch.posterior_stages(settings.track_likelihood, counting),
            write_soft_links(
                SoftLinkJob(batch.inputs, rows, is_near_copy, batch.posteriors, rule, out)
            ),
        ]
        run_stages(stages, len(rows))
        link_offsets[rows + 1] = np.diff(out.offsets)
        jump_counts = counting.jump_counts if counting else None
        return out.links[: out.offsets[-1]].copy(), jump_counts, batch.likelihoods.sum()

    all_links, used = np.empty(1024, np.uint32), 0
    jump_counts, likelihood = no_jumps(), 0.0
    cells = cell_counts(*(side.side.lengths[sampled_rows] for side in shard.sides))
    batches = batch_spans(cells)
    threads = threads_within(settings.bytes_for_threads, bytes_per_thread(cells), settings.threads)
    del cells
    release_freed()
    for links, batch_jumps, batch_likelihood in in_order(link_batch, batches, threads):
        # Growing in place needs half the memory that joining the batches at the end would.
        if used + len(links) > len(all_links):
            all_links.resize(int((used + len(links)) * _LINK_GROWTH), refcheck=False)
        all_links[used : used + len(links)] = links
        used += len(links)
        likelihood += batch_likelihood
        if batch_jumps is not None:
            jump_counts += batch_jumps
    np.cumsum(link_offsets, out=link_offsets)
    all_links.resize(used, refcheck=False)
    return Expectations(SoftLinks(link_offsets, all_links), jump_counts, likelihood)
