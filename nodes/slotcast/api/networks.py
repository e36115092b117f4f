"""Make, read and write networks."""

from pathlib import Path
from typing import Any, Unpack

from slotcast.api.arguments import FileName, Graph, NetworkOptions, network_from, warn_caller
from slotcast.formats.networks import reading
from slotcast.formats.networks.graphs import to_graph
from slotcast.formats.networks.options import DEFAULT_CHANNELS, ReadOptions
from slotcast.formats.networks.writers.choice import write_as
from slotcast.model.networks.generation import generate_network, one_hop_warnings


def generate(
    nodes: int,
    channels: int = DEFAULT_CHANNELS,
    *,
    side: float | None = None,
    range: float = 100.0,
    seed: int = 0,
) -> Graph:
    """Make a random, connected unit disk network, as `slotcast generate` does.

    Nodes are placed uniformly in a square, again and again until they are connected. There is a
    warning if the source reaches every node in one hop.

    Args:
        nodes: How many nodes to place.
        channels: Each node's reception channel is drawn from 1 to this number. Default: 4.
        side: The side of the square, in metres. Default: `nodes`, as in the paper. Above 1,000
            nodes, the side that keeps the density of 1,000.
        range: Nodes that are at most this many metres apart are linked. Default: 100.
        seed: The seed of the positions and the channels. Default: 0.

    Returns:
        A NetworkX graph whose nodes are "0", "1" and so on, each with the attributes `channel`, `x`
        and `y`. The source is "0".

    Raises:
        InputError: A value is wrong, or the nodes are too sparse to be connected. The message then
            suggests a range and a side.

    Example:
        >>> import slotcast
        >>> graph = slotcast.generate(30, channels=3, side=250, seed=2)
        >>> len(graph), graph.graph["source"], sorted(graph.nodes["0"])
        (30, '0', ['channel', 'x', 'y'])
    """
    network = generate_network(nodes, channels, side=side, radio_range=range, seed=seed)
    warn_caller(one_hop_warnings(network))
    return to_graph(network)


def read_network(
    path: FileName,
    *,
    format: str | None = None,
    skip_incomplete: bool = False,
    **options: Unpack[NetworkOptions],
) -> Graph:
    """Read a file of positions, links or measurements, a map or a scenario into a graph.

    Every call that takes a graph also takes the keywords below, from `range` on, and applies them
    to that graph as this call does to the file. The graph that is returned keeps its links,
    channels, source and radio, so you need to give those only once. A radio keyword that is left
    out has the value that the file or graph states, if any, and otherwise the default below.

    A network that the source cannot wholly reach gives a warning. So do most keywords that have no
    effect on this file.

    Args:
        path: The file. Its format is recognised by its content.
        format: Read the file as this format, such as "network", "positions", "edgelist", "matrix",
            "graphml", "geojson", "k7" or "cooja". `slotcast convert --help` lists them all.
            Default: the format that the file looks like.
        skip_incomplete: Whether to leave out the rows that lack a position. Default: False.
        range: Link the nodes that are at most this far apart, if the network has positions and no
            links. It is in the unit of the positions, or in metres for longitudes and latitudes.
            Default: the file's range.
        channels: If the nodes have no channels, draw each one's from 1 to this number. Default: the
            number that the file states, or else 4.
        channel_set: Draw from these channels instead, such as [15, 20, 25, 26]. If a node has a
            channel outside the set, all are drawn again. Default: the set that the file states, or
            some of the channels on which it was measured, if any.
        seed: The seed of every random draw: here the channels and the shadowing, and in other calls
            also the losses, the searches and the protocols. Calls on a graph without channels need
            the same `channels` and `seed` to agree. Default: 0.
        source: The node that starts with the message. Default: the file's source, or else the first
            node of the largest component.
        reachable_only: Whether to drop the nodes that the source cannot reach. Calls that plan or
            play refuse a network that has any. Default: False.
        min_pdr: The delivery ratio that a measured pair needs in both directions to be a link.
            Under the "sinr" radio it also applies to the chance of a lone frame. Default: 0.5.
        min_rssi: The signal strength in dBm that a pair needs in both directions to be a link,
            where only strengths were measured. Default: -90, but the "sinr" radio goes by `min_pdr`
            unless this is given.
        quality: What the numbers in a list of links or a matrix are: "pdr", "percent", "rssi", or
            "none" to take every row for a link. Default: as their names and values suggest.
        columns: Which field has which role, by name or number, such as {"source": "von", "target":
            "an", "pdr": 3}. The roles are id, x, y, z, lat, lon, channel, source, target, pdr,
            loss, rssi, snr, sent, received, lost, seq, time and round. Default: as the fields'
            names suggest.
        interference_range: The frames of nodes this close collide, even beyond `range`. Default:
            the file's, if it has one.
        radio: The model of who receives each frame: "ideal" (the paper's perfect links), "measured"
            (the file's delivery ratios) or "sinr" (signal strengths, noise and interference).
            Default: "ideal".
        identical_frames: Whether equal frames "collide", or "combine" as in Glossy. Default:
            "collide".
        capture: Under "measured", a frame this many decibels above the sum of the others counts as
            alone. Default: None, so that any two frames collide.
        tx_dbm: Under "sinr", every sender's power in dBm. Default: 0.
        noise_dbm: Under "sinr", the noise floor in dBm. Default: -106.99.
        path_loss_exponent: Under "sinr" from positions, how fast power falls with distance.
            Default: 3.
        loss_at_1m: Under "sinr" from positions, the path loss at 1 m in decibels. Default: 46.6777.
        shadowing_db: Under "sinr" from positions, the standard deviation of each pair's shadowing
            in decibels. Default: 0.
        frame_bytes: Under "sinr", the length of a frame. Default: 127.

    Returns:
        A NetworkX graph with the attributes of `network.json`. Its nodes are strings, each with a
        `channel` and any position. A link has a `pdr` if that is known. `graph.graph` has the
        `source`, the number of `channels`, and any range, interference pairs and radio.

    Raises:
        InputError: The file cannot be read or understood, or the value of a keyword is wrong.

    Example:
        >>> import slotcast
        >>> with open("field.csv", "w") as file:
        ...     for row in "id,x,y", "a,0,0", "b,80,0", "c,160,0":
        ...         print(row, file=file)
        >>> graph = slotcast.read_network("field.csv", range=100, source="b")
        >>> list(graph.edges), graph.graph["source"]
        ([('a', 'b'), ('b', 'c')], 'b')
    """
    given: dict[str, Any] = {"format": format, "skip_incomplete": skip_incomplete, **options}
    read = reading.read_network(Path(path), ReadOptions(**given), allow_split=True)
    warn_caller(read.warnings)
    return to_graph(read.network)


def write_network(
    graph: Graph, path: FileName, *, to: str | None = None, **options: Unpack[NetworkOptions]
) -> None:
    """Save a graph as `network.json`, or in a format for another program.

    The file has the channels, the source and the radio, so `read_network` gives the same network
    back. A network that the source cannot wholly reach is written, with a warning.

    Args:
        graph: The network: any NetworkX graph, such as one from `generate` or `read_network`.
        path: The file to write. An existing one is replaced only when the new one is complete.
        to: The format: "network", "graphml", "geojson", "csv" or "cooja". Default: "network",
            whatever the file is called.
        **options: The network's keywords, which `read_network` describes: `range`, `channels`,
            `channel_set`, `seed`, `source`, `reachable_only`, `min_pdr`, `min_rssi`, `quality`,
            `columns` and `interference_range`. Also the radio's, which it describes too: `radio`,
            `identical_frames`, `capture`, `tx_dbm`, `noise_dbm`, `path_loss_exponent`,
            `loss_at_1m`, `shadowing_db` and `frame_bytes`.

    Raises:
        InputError: The graph or the value of a keyword is wrong, the format cannot hold this
            network, or the file cannot be written.
        EmulationError: The disk is full or has failed.

    Example:
        >>> import networkx as nx
        >>> import slotcast
        >>> slotcast.write_network(nx.path_graph(3), "line.graphml", to="graphml", source=1)
        >>> slotcast.read_network("line.graphml").graph["source"]
        '1'
    """
    network = network_from(graph, options, NetworkOptions, allow_split=True)
    warn_caller(write_as(network, Path(path), to))
