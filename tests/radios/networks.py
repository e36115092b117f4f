"""Small networks with each kind of radio."""

import functools
import random
import tempfile
from pathlib import Path

from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.reading import read_network


def read(text, **options):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "input")).write_text(text)
        return read_network(path, ReadOptions(**options), allow_split=True).network


def on_a_line(*places, **options):
    """Nodes 0, 1, 2... at these metres, on one channel, under `sinr`."""
    rows = "".join(f"{node},{x},0,1\n" for node, x in enumerate(places))
    return read(f"id,x,y,channel\n{rows}", **{"radio": "sinr", "source": 0} | options)


def table(*rows, **options):
    """Rows of sender, listener, ratio and strength, on one channel, under `measured`."""
    text = "".join(",".join(map(str, row)) + "\n" for row in rows)
    given = {"radio": "measured", "channels": 1, "source": rows[0][0]} | options
    return read(f"src,dst,pdr,rssi\n{text}", **given)


def _places():
    """A grid, whose equal distances make ties, and a few nodes off it."""
    draw = random.Random(1)
    grid = [(70.1 * x, 70.1 * y) for x in range(4) for y in range(4)]
    return grid + [(draw.uniform(0, 210), draw.uniform(0, 210)) for _ in range(8)]


def _positions():
    return "id,x,y\n" + "".join(f"{n},{x},{y}\n" for n, (x, y) in enumerate(_places()))


def _trace():
    """Ratios and whole-numbered strengths that differ by direction and channel."""
    draw, rows = random.Random(2), ["src,dst,channel,pdr,rssi"]
    for u, here in enumerate(_places()):
        for v, there in enumerate(_places()):
            if u != v and (metres := abs(complex(*here) - complex(*there))) < 130:
                for channel in 15, 26:
                    ratio = draw.choice([0.7, 0.9, 1] if metres < 80 else [0, 0.1, 0.4])
                    rows.append(f"{u},{v},{channel},{ratio},{-98 - 3 * draw.randrange(4)}")
    return "\n".join(rows)


RADIOS = {
    "ideal": (_positions, {"range": 75, "interference_range": 100, "channels": 2}),
    "measured": (_trace, {"radio": "measured"}),
    "capture": (_trace, {"radio": "measured", "capture": 3}),
    "sinr": (_positions, {"radio": "sinr", "channels": 2}),
    "shadowing": (_positions, {"radio": "sinr", "channels": 2, "shadowing_db": 4, "seed": 3}),
    "gains": (_trace, {"radio": "sinr"}),
}
CASES = [(name, rule) for name in RADIOS for rule in ("collide", "combine")]


@functools.cache
def network_with(name, identical_frames="collide"):
    text, options = RADIOS[name]
    return read(text(), **options, identical_frames=identical_frames, source=0, reachable_only=True)
