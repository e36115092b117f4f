"""Draws a network and its schedule on a Matplotlib axis."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from matplotlib.ticker import MaxNLocator

from slotcast.formats.exports.text import visible
from slotcast.model.events import Collision, Tx
from slotcast.verification.timeline import Timeline
from slotcast.views.appearance import DISTINCT, FAINT, INK, MUTED, TROUBLE, place

_MOST_DETAILED = 150
"""Up to this many nodes, there is room for arrowheads and slot numbers."""
_MOST_NAMED = 30
"""Up to this many nodes are named, unless the caller says otherwise."""
_MOST_LINKS = 50_000
"""A network with more links is drawn without any."""
_HALO = [patheffects.withStroke(linewidth=2, foreground="white")]


class Drawing:
    """A picture of a broadcast as it stands after `slot`, or at its end if that is None.

    If `planned` is False there is no schedule, and the picture shows only the network.
    """

    def __init__(self, ax: Axes, timeline: Timeline, slot: int | None, planned: bool) -> None:
        network = timeline.network
        self._ax, self._timeline, self._slot, self._planned = ax, timeline, slot, planned
        self._placement = place(network)
        self._xy = np.column_stack([self._placement.points.real, self._placement.points.imag])
        self._covers = {
            network.numbers[node]: cover
            for node, cover in timeline.covers.items()
            if slot is None or cover.slot <= slot
        }
        """For each node that is covered by then, by number, the reception that covered it."""
        self._detailed = len(network) <= _MOST_DETAILED
        self._width = min(13.0, max(2.0, 105 / math.sqrt(len(network))))
        """The width of a node, in points."""
        channels = np.unique(network.channels).tolist()
        by_channel = len(channels) <= len(DISTINCT) and (self._detailed or not planned)
        self._colours = dict(zip(channels, DISTINCT, strict=False)) if by_channel else {}
        """The colour of each channel. If it is empty, covered nodes are coloured by their slot."""
        self._legend: list[Line2D] = []

    def draw(self, labels: bool | None) -> None:
        """Draw everything. `labels` says whether to name the nodes, and None goes by the size."""
        network, ax = self._timeline.network, self._ax
        if len(network.links) <= _MOST_LINKS:
            links: Any = self._xy[network.links.array]
            thin = 0.6 if self._detailed else 0.25
            ax.add_collection(LineCollection(links, colors=FAINT, linewidths=thin, zorder=1))
        self._draw_tree()
        self._draw_nodes()
        self._draw_marks()
        if labels or (labels is None and len(network) <= _MOST_NAMED):
            for node, name in enumerate(network.ids):
                self._write(node, visible(name), -self._width / 2 - 5, path_effects=_HALO)
        self._finish()

    def _draw_tree(self) -> None:
        """Join each covered node to the sender that covered it."""
        numbers = self._timeline.network.numbers
        arcs: Any = [self._xy[[numbers[c.sender], node]] for node, c in self._covers.items()]
        if not self._detailed:
            self._ax.add_collection(LineCollection(arcs, colors=MUTED, linewidths=0.4, zorder=2))
            return
        gap = self._width / 2
        for (start, end), cover in zip(arcs, self._covers.values(), strict=True):
            arrow = FancyArrowPatch(
                start, end, arrowstyle="-|>", mutation_scale=8, shrinkA=gap, shrinkB=gap, zorder=2
            )
            arrow.set(color=self._colours.get(cover.channel, MUTED), linewidth=1.1)
            self._ax.add_patch(arrow)

    def _draw_nodes(self) -> None:
        """Draw every node but the source. One that the broadcast has not reached is hollow."""
        network = self._timeline.network
        others = [node for node in range(len(network)) if node != network.source]
        filled = list(self._covers) if self._planned else others
        colours = [self._colours.get(channel, MUTED) for channel in network.channels.tolist()]
        for channel, colour in self._colours.items():
            self._add_to_legend(f"channel {channel}", "o", colour, colour)
        if self._colours or not self._covers:
            fills = [colours[node] for node in filled]
            self._scatter(filled, color=fills, linewidths=0)
        else:
            slots = [cover.slot for cover in self._covers.values()]
            dots = self._scatter(filled, c=slots, cmap="viridis", vmin=0, linewidths=0)
            ticks = MaxNLocator(integer=True)
            self._ax.figure.colorbar(
                dots, ax=self._ax, label="Slot covered", shrink=0.7, ticks=ticks
            )
            fills = dots.to_rgba(dots.get_array())
        if self._detailed and self._planned:
            for (node, cover), fill in zip(self._covers.items(), fills, strict=True):
                self._write(node, str(cover.slot), 0, color=_legible_on(fill))
        if waiting := sorted(set(others) - set(filled)):
            rings = [colours[node] if self._slot is not None else TROUBLE for node in waiting]
            look = {"facecolors": "white", "linewidths": self._width / 9, "zorder": 2.5}
            self._scatter(waiting, None, edgecolors=rings, **look)
            label, ring = ("missed", TROUBLE) if self._slot is None else ("waiting", MUTED)
            self._add_to_legend(label, "o", "white", ring)

    def _draw_marks(self) -> None:
        """Mark the source, and the senders and collisions of the slot that is shown."""
        network = self._timeline.network
        width = max(self._width, 7)
        self._scatter([network.source], 1.7 * width, marker="*", color=INK, edgecolors="white")
        self._add_to_legend("source", "*", INK, INK)
        now = [event for event in self._timeline.events if event.slot == self._slot]
        if senders := [network.numbers[e.node] for e in now if isinstance(e, Tx)]:
            self._scatter(senders, 1.4 * width, marker="s", facecolors="none", edgecolors=INK)
            self._add_to_legend(f"sends in slot {self._slot}", "s", "none", INK)
        if collided := [network.numbers[e.node] for e in now if isinstance(e, Collision)]:
            self._scatter(collided, marker="X", color=TROUBLE, edgecolors="white", zorder=6)
            self._add_to_legend("collision", "X", TROUBLE, "white")

    def _add_to_legend(self, label: str, marker: str, fill: str, edge: str) -> None:
        look: dict[str, Any] = {"marker": marker, "mfc": fill, "mec": edge, "markersize": 7}
        self._legend.append(Line2D([], [], label=label, linestyle="", **look))

    def _scatter(self, nodes: Sequence[int], width: float | None = None, **look: Any) -> Any:
        """Draw a marker on each of the nodes. By default it is as wide as a node."""
        x, y = self._xy[list(nodes)].T
        look.setdefault("zorder", 3)
        return self._ax.scatter(x, y, s=(width or self._width) ** 2, **look)

    def _write(self, node: int, text: str, rise: float, **look: Any) -> None:
        """Write `rise` points above a node's middle. The text is never read as mathematics."""
        self._ax.annotate(
            text,
            self._xy[node],
            xytext=(0, rise - 0.4),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=max(5.5, self._width * 0.55),
            parse_math=False,
            usetex=False,
            zorder=5,
            **look,
        )

    def _finish(self) -> None:
        """Scale and label the axes, and put the legend below whatever labels they have."""
        ax = self._ax
        ax.set_aspect("equal", adjustable="datalim")
        ax.autoscale_view()
        if self._placement.unit is None:
            ax.set_axis_off()
        elif self._placement.unit:
            ax.set(xlabel="East (m)", ylabel="North (m)")
        numbered = self._detailed and self._covers
        ax.legend(
            handles=self._legend,
            title="A node's number is the slot that covers it" if numbered else None,
            loc="upper center",
            bbox_to_anchor=(0.5, {None: 0.0, "": -0.06}.get(self._placement.unit, -0.12)),
            ncols=min(len(self._legend), 5),
            fontsize=8,
            title_fontsize=8,
            frameon=False,
            handletextpad=0.1,
            columnspacing=0.8,
        )


def _legible_on(fill: Any) -> str:
    """Return a colour for text on this fill: dark on a light one, and white on a dark one."""
    red, green, blue = to_rgb(fill)
    return INK if 0.3 * red + 0.59 * green + 0.11 * blue > 0.55 else "white"
