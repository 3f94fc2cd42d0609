"""The docs' plots, drawn from stored results."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from .tables import Results


def _panels() -> tuple[Figure, Any]:
    figure = Figure((9, 3.3), layout="constrained")
    panels = figure.subplots(1, 2)
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, panels


def _convergence(results: Results) -> Figure:
    figure, panels = _panels()
    for name, curve in results["experiments/convergence"]["curves"].items():
        style = {"linestyle": ":", "color": "black", "linewidth": 1} if "random" in name else {}
        shown = "Spanish, random starts" if name.endswith("1") else None if style else name
        for panel, values in zip(panels, (curve["likelihood"], curve["change"]), strict=True):
            panel.plot(range(2, len(values) + 1), values[1:], label=shown, **style)
    panels[0].set(title="Log-likelihood for each token", xlabel="iteration")
    panels[1].set(title="Largest change of a probability", xlabel="iteration", yscale="log")
    panels[0].legend(frameon=False)
    return figure


def draw(results: Results, folder: Path) -> list[Path]:
    """Draw the plot if its results are there, and return the files."""
    if "experiments/convergence" not in results:
        return []
    _convergence(results).savefig(folder / "convergence.png", dpi=100, metadata={"Software": None})
    return [folder / "convergence.png"]
