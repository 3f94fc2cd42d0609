"""Commands for the peers that come as Python libraries: `peers.py NAME ARGUMENT...`."""

import sys
from itertools import islice


def fast_align(joined: str, tables: str, model: str, iterations: str) -> None:
    """Train both directions with a packaged fork of fast_align; 'diagonal' is its `-d -o -v`."""
    import systran_align

    diagonal = model == "diagonal"
    systran_align.generate_alignment_probabilities(
        joined,
        f"{tables}.forward",
        f"{tables}.reverse",
        iterations=int(iterations),
        favor_diagonal=diagonal,
        optimize_tension=diagonal,
        variational_bayes=diagonal,
    )


def fast_align_links(joined: str, tables: str, count: str) -> None:
    """Print grow-diag-final-and links for the first `count` lines, from trained tables."""
    import systran_align

    aligner = systran_align.Aligner(f"{tables}.forward", f"{tables}.reverse")
    with open(joined, encoding="utf-8", newline="\n") as file:
        for line in islice(file, int(count)):
            links = aligner.align(*(side.split() for side in line.split(" ||| ")))["alignments"]
            print(" ".join(f"{i}-{j}" for i, j in links))


def nltk(joined: str, iterations: str) -> None:
    """Train NLTK's Model 1 in one direction."""
    from nltk.translate import AlignedSent, IBMModel1

    with open(joined, encoding="utf-8", newline="\n") as file:
        sides = (line.split(" ||| ") for line in file)
        IBMModel1([AlignedSent(f.split(), e.split()) for e, f in sides], int(iterations))


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
