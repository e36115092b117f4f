"""Writes a network in the format that `--to` names."""

from pathlib import Path

from slotcast.formats.networks.network_json import write_network
from slotcast.formats.output import replacing
from slotcast.model.networks.network import Network
from slotcast.support.checks import one_of

SUFFIXES = {
    "network": ".json",
    "graphml": ".graphml",
    "geojson": ".geojson",
    "csv": ".csv",
    "cooja": ".csc",
}
"""The names that --to takes, and how such a file's name usually ends."""


def require_writable(to: str | None) -> None:
    """Refuse a format that has no writer."""
    if to is not None:
        one_of(*SUFFIXES)("--to", to)


def write_as(network: Network, path: Path, to: str | None) -> list[str]:
    """Write the file, as network.json by default. Return what the user should be told."""
    require_writable(to)
    if to is None or to == "network":
        write_network(network, path)
        meant = {suffix: name for name, suffix in SUFFIXES.items()}.get(path.suffix.lower())
        if to is not None or meant in (None, "network"):
            return []
        advice = f"Add --to {meant} for {meant}."
        return [f"{path} is written as network.json, whatever its name. {advice}"]
    from slotcast.formats.networks.writers import cooja, graph_files

    writers = {
        "graphml": graph_files.write_graphml,
        "geojson": graph_files.write_geojson,
        "csv": graph_files.write_network_table,
        "cooja": cooja.write_cooja,
    }
    with replacing(path) as stream:
        return writers[to](network, stream)
