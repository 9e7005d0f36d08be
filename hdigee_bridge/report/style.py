"""The look that all plots share. Nothing here changes matplotlib's global settings."""

from collections.abc import Sequence

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from .wording import printable

# Okabe and Ito's colours stay apart under the common kinds of colour-blindness.
BLUE = "#0072B2"
ORANGE = "#D55E00"
PALETTE = (BLUE, ORANGE, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
# Groups differ in shape too, so that a plot survives printing in grey.
MARKERS = ("o", "^", "s", "D", "v", "P")
GREY = "#A6ACB3"
INK = "#30363D"

SMALL = 8.5
# Beyond this many points a vector file is slow to open, so the points become an image.
MANY_POINTS = 2000
# Lengths of text are counted in characters.
_LONGEST_LABEL = 32
_CHARACTERS_PER_INCH = 16
_HANDLE_WIDTH = 6


def plain(text: object) -> str:
    """A user's name as a label: on one line, of bounded length, and never read as mathtext."""
    label = " ".join(printable(str(text)).split())
    if len(label) > _LONGEST_LABEL:
        half = _LONGEST_LABEL // 2
        label = f"{label[:half]}…{label[1 - half :]}"
    return label.replace("$", r"\$")


def new_axes(ax: Axes | None = None, size: tuple[float, float] = (6.4, 4.4)) -> Axes:
    """`ax`, or the axes of a new figure of `size` inches, in the shared style."""
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=size, layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(INK)
    ax.tick_params(color=INK, labelsize=9, length=3)
    return ax


def legend(ax: Axes, entries: Sequence[tuple[Artist, str]]) -> None:
    """A key in rows above the axes, where it can hide no data."""
    handles = [handle for handle, _ in entries]
    widths = [len(label) + _HANDLE_WIDTH for _, label in entries]
    room = int(_CHARACTERS_PER_INCH * ax.bbox.width / ax.figure.dpi)
    columns = len(widths) if sum(widths) <= room else room // max(widths)
    key = ax.legend(
        handles,
        ["-"] * len(handles),
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=max(1, columns),
        frameon=False,
        fontsize=SMALL,
        borderaxespad=0.2,
        handletextpad=0.5,
        columnspacing=1.4,
        handlelength=1.6,
    )
    # Set afterwards, because matplotlib drops an entry whose label starts with an underscore.
    for text, (_, label) in zip(key.get_texts(), entries, strict=True):
        text.set_text(label)


def reference_line(ax: Axes, *, x: float | None = None, y: float | None = None) -> None:
    """A faint line across the axes, behind the data."""
    if x is not None:
        ax.axvline(x, color=GREY, linewidth=0.8, zorder=0)
    if y is not None:
        ax.axhline(y, color=GREY, linewidth=0.8, zorder=0)


def log_x_axis(ax: Axes) -> None:
    """A logarithmic x axis with ordinary numbers, and enough of them on a short range."""
    ax.set_xscale("log")
    low, high = ax.dataLim.intervalx
    steps = (1,) if high > 500 * low else (1, 2, 5) if high > 12 * low else (1, 1.5, 2, 3, 4, 5, 7)
    ax.xaxis.set_major_locator(LogLocator(subs=steps))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
