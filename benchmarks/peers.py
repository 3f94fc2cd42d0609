"""Commands for the peers that come as Python libraries: `peers.py NAME ARGUMENT...`."""

import sys


def fast_align(joined: str, tables: str, iterations: str) -> None:
    """Train Model 1 in both directions with a packaged fork of fast_align."""
    import systran_align

    systran_align.generate_alignment_probabilities(
        joined,
        f"{tables}.forward",
        f"{tables}.reverse",
        iterations=int(iterations),
        favor_diagonal=False,
        optimize_tension=False,
        variational_bayes=False,
    )


def nltk(joined: str, iterations: str) -> None:
    """Train NLTK's Model 1 in one direction."""
    from nltk.translate import AlignedSent, IBMModel1

    with open(joined, encoding="utf-8", newline="\n") as file:
        sides = (line.split(" ||| ") for line in file)
        IBMModel1([AlignedSent(f.split(), e.split()) for e, f in sides], int(iterations))


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
