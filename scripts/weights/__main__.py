"""Make every file of weights that ships: `python -m scripts.weights DATA`.

The encoders' classifiers are fitted first, since MiniLM's then teaches the HMM's network. All that
takes about twenty minutes on two cores, and the network alone seven.
"""

import logging
from itertools import chain
from pathlib import Path

import click

from fastalign1._base.threads import thread_count
from fastalign1._encoder.files import KNOWN_ENCODERS
from fastalign1._encoder.model import GENERAL
from fastalign1._encoder.transformer import run_tasks

from . import encoders, network
from .data import read_linked_text, read_text
from .gate import fitted_gate


def make_classifiers(data: Path) -> None:
    """Rewrite the files in `fastalign1/_encoder/classifiers`."""
    texts = (read_linked_text(data, name) for name in encoders.SET_SHARES)
    scenes = [scene for text in texts for scene in encoders.scenes_of(text)]
    examples = {name: encoders.examples_of(name, scenes) for name in KNOWN_ENCODERS}
    examples[GENERAL] = list(map(encoders.without_vectors, chain(*examples.values())))
    fitted = run_tasks(encoders.fitted_weights, list(examples.values()), thread_count(None))
    for name, weights in zip(examples, fitted, strict=True):
        encoders.write_classifier(name, weights)


def make_network(data: Path) -> None:
    """Rewrite `fastalign1/_models/hmm/link_network.json`."""
    exercises: list[network.Exercise] = []
    for name in network.SILVER_SHARES:
        silver = network.silver_of(name, read_text(data, name))
        exercises += network.exercises_of(silver, is_silver=True)
    for name in network.GOLD_SHARES:
        exercises += network.exercises_of(read_linked_text(data, name), is_silver=False)
    labelled = network.mixed(exercises)
    fitted = network.fitted_network(labelled)
    network.write_network(fitted._replace(gate=fitted_gate(fitted, labelled)))


@click.command()
@click.argument("data", type=click.Path(exists=True, path_type=Path))
@click.option("--only-network", is_flag=True, help="Keep the encoders' classifiers as they are.")
def main(data: Path, only_network: bool) -> None:
    """Fit the shipped weights on the free gold and text in DATA."""
    logging.getLogger("fastalign1").setLevel(logging.ERROR)
    if not only_network:
        make_classifiers(data)
    make_network(data)


if __name__ == "__main__":
    main()
