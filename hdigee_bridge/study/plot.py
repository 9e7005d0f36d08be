"""A study's summary as a picture: our figures with their Monte Carlo error, and the paper's."""

from __future__ import annotations

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..report.style import INK, MARKERS, PALETTE, SMALL, new_axes, plain, reference_line

PANELS = {
    "bias": "Bias",
    "coverage": "Coverage",
    "std_error": "Model SE",
    "empirical_se": "Empirical SE",
    "length": "Interval length",
    "mse": "MSE",
}
_IDEAL = {"bias": 0.0, "coverage": 0.95}
_PAPER: dict[str, Any] = {"marker": "x", "markersize": 5, "markeredgewidth": 1.0, "linestyle": ""}


def draw_summary(summary: pd.DataFrame) -> Figure:
    """A panel for each measure, a band for each cell and group, and in it a line a method."""
    band, bands = pd.MultiIndex.from_frame(summary[["cell", "group"]]).factorize()
    kind, methods = summary["method"].factorize()
    sizes = np.bincount(band) + 1
    edges = np.concatenate([[0], np.cumsum(sizes)])
    height = edges[band] + 1 + summary.groupby(band).cumcount().to_numpy()
    size = (13, 1.4 + max(0.09 * edges[-1], 0.3 * len(bands)))
    figure, axes = plt.subplots(1, len(PANELS), sharey=True, figsize=size, layout="constrained")
    for ax, (measure, title) in zip(axes, PANELS.items(), strict=True):
        new_axes(ax).set_title(title, fontsize=10)
        for top, bottom in zip(edges[:-1:2], edges[1::2], strict=True):
            ax.axhspan(top, bottom, color="#F1F3F5", linewidth=0, zorder=-1)
        reference_line(ax, x=_IDEAL.get(measure))
        for index in range(len(methods)):
            _draw_method(ax, summary[kind == index], measure, height[kind == index], index)
        ax.locator_params(axis="x", nbins=4)
        ax.tick_params(axis="y", length=0)
    labels = [f"{cell}, {plain(group)}" for cell, group in bands]
    axes[0].set_yticks(edges[:-1] + sizes / 2, labels, fontsize=SMALL)
    axes[0].set_ylim(edges[-1], 0)
    key = {method: Line2D([], [], **_look(index)) for index, method in enumerate(methods)}
    if summary["paper_coverage"].notna().any():
        key["the paper's figure"] = Line2D([], [], color=INK, **_PAPER)
    figure.legend(key.values(), key, loc="outside upper center", ncols=len(key), frameon=False)
    figure.supxlabel("Bars reach two Monte Carlo errors each way.", fontsize=SMALL)
    return figure


def _look(index: int) -> dict[str, Any]:
    colour, marker = PALETTE[index % len(PALETTE)], MARKERS[index % len(MARKERS)]
    return {"color": colour, "marker": marker, "markersize": 3.5, "linestyle": ""}


def _draw_method(
    ax: Axes, lines: pd.DataFrame, measure: str, height: np.ndarray, index: int
) -> None:
    reach = 2 * lines[f"{measure}_mce"].fillna(0).to_numpy()
    ax.errorbar(lines[measure].to_numpy(), height, xerr=reach, elinewidth=1, **_look(index))
    if f"paper_{measure}" in lines:
        ax.plot(lines[f"paper_{measure}"].to_numpy(), height, color=INK, **_PAPER)
