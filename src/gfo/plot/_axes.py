"""Getting axes without importing matplotlib before it is needed."""

from typing import TYPE_CHECKING, Any, TypeAlias

from gfo._support.checks import optional

if TYPE_CHECKING:
    import matplotlib.axes

    Axes: TypeAlias = matplotlib.axes.Axes
else:
    Axes = Any


def flat_axes(ax: Axes | None) -> Axes:
    """Return the given 2-D axes, or those of a new figure."""
    if ax is None:
        return optional("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]
    if ax.name == "3d":
        raise ValueError("gfo.plot projects for itself; pass ordinary 2-D axes")
    return ax


def percent_ticks(axis: Any) -> None:
    """Label a logarithmic axis of fractions in %."""
    from matplotlib.ticker import LogFormatter

    class InPercent(LogFormatter):
        def __call__(self, x: float, pos: int | None = None) -> str:
            # LogFormatter decides which ticks have room for a label.
            return f"{100 * x:g}%" if super().__call__(x, pos) else ""

    axis.set(major_formatter=InPercent(), minor_formatter=InPercent())
