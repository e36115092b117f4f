"""Writes and reads a network's radio as it stands under `graph.radio`, in a file or a graph.

That object has the radio's `kind` and settings. If the radio has a table, its rows are under
`pairs`. They are played whatever the links say, so an edit of the links alone would do nothing.
`links_digest` records the links for which the table was saved, so that such an edit is noticed.
"""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

import msgspec
import numpy as np
from msgspec import Meta, Struct

from slotcast.formats.networks.draft import require_few_pairs
from slotcast.model.networks.measurements import ANY_CHANNEL, Measurements
from slotcast.model.networks.network import Network
from slotcast.model.networks.pairs import FloatArray, Pairs
from slotcast.model.networks.radio import IDEAL, RadioOptions
from slotcast.support.errors import InputError
from slotcast.support.limits import MAX_CHANNEL
from slotcast.support.options import filled

_Channel = Annotated[int, Meta(ge=0, le=MAX_CHANNEL)]
_Ratio = Annotated[float, Meta(ge=0, le=1)]
_Level = Annotated[float, Meta(ge=-1000, le=1000)]


class _SavedTable(Struct):
    pairs: (
        list[tuple[str | int, str | int, _Channel | None, _Ratio | None, _Level | None]] | None
    ) = None
    """Each row is a sender, a receiver, a channel, a delivery ratio and a strength in dBm."""
    noise_floors: dict[str, _Level] = {}


def radio_attributes(network: Network) -> dict[str, Any]:
    """Return what network.json holds under `graph.radio`."""
    table = network.measurements
    values = network.radio_settings
    if table is None:
        return values
    if table.noise_floors is not None:
        floors = zip(network.ids, table.noise_floors.tolist(), strict=True)
        values["noise_floors"] = {node: floor for node, floor in floors if not math.isnan(floor)}
    rows = np.full((len(table.ends), 5), None, dtype=object)
    rows[:, :2] = np.array(network.ids, dtype=object)[table.ends]
    for place, column in enumerate([table.channels, table.ratios, table.strengths], 2):
        known = column != ANY_CHANNEL if column is table.channels else ~np.isnan(column)
        rows[known, place] = column[known].tolist()
    digest = _links_digest(network.ids, network.links, network.pdr)
    return values | {"links_digest": digest, "pairs": rows.tolist()}


def links_changed(
    stated: object, ids: list[str], links: Pairs | None, pdr: FloatArray | None
) -> bool:
    """Return whether the links, their ratios or their ids were edited since the table was saved."""
    saved = stated.get("links_digest") if isinstance(stated, Mapping) else None
    return saved is not None and (links is None or saved != _links_digest(ids, links, pdr))


def _links_digest(ids: list[str], links: Pairs, pdr: FloatArray | None) -> str:
    """Return a digest of the links that does not depend on the order of the nodes."""
    ratios = np.full(len(links), np.nan) if pdr is None else pdr
    rows = zip(links.array.tolist(), ratios.tolist(), strict=True)
    lines = sorted(ascii((*sorted([ids[u], ids[v]]), f"{ratio:.9f}")) for (u, v), ratio in rows)
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()[:16]


def read_radio(
    stated: object, numbers: Mapping[str, int], format: object
) -> tuple[RadioOptions, Measurements | None, int]:
    """Return the settings, the table, and how many of its rows name a node that is not there.

    `stated` is the value of `graph.radio`, `format` that of `graph.format`, and `numbers` has each
    id's node number.
    """
    if not (isinstance(stated, Mapping) and "kind" in stated):
        if stated is not None and format in (2, "2"):
            raise _faulty("it has no `kind`")
        return IDEAL, None, 0  # Other tools use the name for other things.
    try:
        settings = filled(RadioOptions, {**stated, "radio": stated["kind"]})
        listed = msgspec.convert(dict(stated), _SavedTable)
    except (InputError, msgspec.ValidationError) as error:
        raise _faulty(str(error).rstrip(".")) from None
    if listed.pairs is None or not settings.kind.is_lossy:
        return settings, None, 0
    require_few_pairs(len(listed.pairs) // 2)
    ends = np.array([[numbers.get(str(end), -1) for end in row[:2]] for row in listed.pairs])
    known = (ends.reshape(-1, 2) >= 0).all(axis=1)
    channels, ratios, strengths = (
        np.array([row[place] for row in listed.pairs], dtype=np.float64)[known]
        for place in (2, 3, 4)
    )
    table = Measurements.of(
        len(numbers),
        ends.reshape(-1, 2)[known].astype(np.int64),
        channels=np.nan_to_num(channels, nan=ANY_CHANNEL).astype(np.int64),
        ratios=ratios,
        strengths=strengths,
    )
    pairs = table.ends @ (len(numbers), 1)
    named = table.channels != ANY_CHANNEL
    # `Measurements.of` merges repeats and drops loops, so those show as missing rows.
    if len(pairs) < known.sum() or np.isin(pairs[~named], pairs[named]).any():
        raise _faulty("a pair has two rows for one channel, or joins a node to itself")
    floors = np.array([listed.noise_floors.get(node, np.nan) for node in numbers])
    table = replace(
        table, noise_floors=floors if listed.noise_floors else None, zero_interferes=True
    )
    return settings, table, int((~known).sum())


def require_playable(network: Network) -> None:
    """Refuse a saved radio that lacks what it needs."""
    radio, table = network.radio, network.measurements
    if table is None:
        placed = network.positions is not None and not np.isnan(network.positions).any()
        lacking = radio.kind.uses_ratios or (radio.kind.uses_strengths and not placed)
    else:
        needed = [table.ratios] if radio.kind.uses_ratios else []
        if radio.kind.uses_strengths or radio.capture is not None:
            needed.append(table.strengths)
        lacking = bool(np.isnan(needed).any())

    if lacking:
        raise _faulty(f"it lacks the ratios, strengths or positions that {radio.radio} needs")


def _faulty(cause: str) -> InputError:
    return InputError(f"its `radio` is faulty: {cause}. Convert the original file again.")
