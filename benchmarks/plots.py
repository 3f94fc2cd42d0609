"""The docs' plots, drawn from stored results."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from .tables import Results, sizes

_OURS, _THEIRS = "#2563c9", "#9aa3b2"


def _panels() -> tuple[Figure, Any]:
    figure = Figure((9, 3.3), layout="constrained")
    panels = figure.subplots(1, 2)
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, panels


def _against_strings(results: Results) -> Figure:
    labels = sizes(results, "strings")
    if not labels:
        raise KeyError("strings")
    figure, panels = _panels()
    for panel, field, title in zip(
        panels, ("wall", "peak_mb"), ("Seconds", "Peak memory, MB"), strict=True
    ):
        for shift, program, legend, colour in (
            (-0.2, "ours", "fastalign1", _OURS),
            (0.2, "baseline", "strings", _THEIRS),
        ):
            runs = [results[f"strings/{size}/{program}"] for size in labels]
            values = [run[field] for run in runs]
            bars = panel.bar(
                [k + shift for k in range(len(runs))], values, 0.38, label=legend, color=colour
            )
            for bar, run in zip(bars, runs, strict=True):
                if run["status"] != "done":  # Its height is only how far the run got.
                    bar.set(facecolor="none", edgecolor=colour, hatch="///")
            texts = [
                f"{x:,.{int(x < 100)}f}"
                + f"\nstopped by\n{run['status']}" * (run["status"] != "done")
                for x, run in zip(values, runs, strict=True)
            ]
            panel.bar_label(bars, texts, fontsize=8)
        panel.set(
            yscale="log",
            title=f"{title} (log scale)",
            xlabel="sentence pairs, Model 1, 5 iterations",
        )
        panel.set_xticks(range(len(labels)), labels)
        panel.margins(y=0.3)
    panels[0].legend(frameon=False, loc="upper left")
    return figure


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
    """Draw each plot whose results are there, and return the files."""
    plots = {"strings": _against_strings, "convergence": _convergence}
    drawn = []
    for name, plot in plots.items():
        try:
            figure = plot(results)
        except KeyError:
            continue
        drawn.append(folder / f"{name}.png")
        figure.savefig(drawn[-1], dpi=100, metadata={"Software": None})
    return drawn
