"""Names the cause when a run has stopped making progress."""

from slotcast.emulation.coordinator.partition import Partition
from slotcast.emulation.coordinator.roster import Peer
from slotcast.emulation.wire import messages as wire
from slotcast.emulation.wire.packets import PACKET_LIMIT, Topics
from slotcast.support.wording import name_some


def run_id_in_use(run: str) -> str:
    return (
        f"another run on this broker has the id {run}: workers answer commands that this run "
        "never gave. Choose another --run-id, or leave it out."
    )


def diagnose(peers: list[Peer], silent: list[Peer], partition: Partition, topics: Topics) -> str:
    """The likeliest cause first: absent workers, silent ones, then what the others wait for."""
    if len(peers) < partition.workers:
        return (
            f"only {len(peers)} of {partition.workers} workers joined. Check that the others were "
            "started, that the broker's max_connections has room for them, and that it lets "
            f"them use {topics.from_worker('+')}. A longer --timeout gives them more time."
        )
    if silent:
        names = [_with_nodes(peer, partition) for peer in silent]
        return (
            f"{name_some(names, 4)} went silent: stopped, cut off from the broker, "
            "stuck in a protocol's code, or on a link that is too slow for this --timeout."
        )
    # One worker's trouble with the broker also explains what the others wait for.
    troubles = (
        f"{peer.name.capitalize()} has trouble with the broker. {peer.status.trouble}"
        for peer in peers
        if peer.status and peer.status.trouble
    )
    return " ".join(_symptom(peers, partition, topics, next(troubles, None)))


def _symptom(
    peers: list[Peer], partition: Partition, topics: Topics, trouble: str | None
) -> tuple[str, str]:
    """What did not happen, and the `trouble` or else the causes that remain possible."""
    for peer in peers:
        if peer.command and peer.status and (found := _waiting_for(peer, partition, topics)):
            return found[0], trouble or found[1]
    unanswered = [_with_nodes(peer, partition) for peer in peers if peer.command]
    return f"commands to {name_some(unanswered, 4)}, or the replies, never arrived.", trouble or (
        "Small messages on the same topics do arrive, so raise the broker's packet limit "
        f"(message_size_limit, max_packet_size) to {PACKET_LIMIT}."
    )


def _with_nodes(peer: Peer, partition: Partition) -> str:
    nodes = [partition.network.ids[node] for node in partition.shares[peer.index]]
    return f"{peer.name} with node{'s' * (len(nodes) != 1)} {name_some(nodes, 3)}"


def _waiting_for(peer: Peer, partition: Partition, topics: Topics) -> tuple[str, str] | None:
    assert peer.status is not None
    names = dict(enumerate(partition.network.ids))
    if isinstance(peer.command, wire.Step) and peer.status.missing:
        sender, channel, connection, listener = peer.status.missing[0]
        return (
            f"in slot {peer.command.close}, the frame from node {names.get(sender)} on channel "
            f"{channel} never arrived at node {names.get(listener)} ({peer.name}).",
            f"The broker drops or blocks {topics.air(channel, connection)}: check its ACL, "
            f"and that it takes packets of {PACKET_LIMIT}.",
        )
    if isinstance(peer.command, wire.Connect):
        unproven = set(peer.status.unproven)
        for spec in peer.command.connections:
            if spec.number in unproven:
                whose = f"node {names[spec.number]}" if partition.per_node else peer.name
                return (
                    f"before slot 1, connection {spec.number} ({whose}) never got its own probe "
                    f"back on {topics.air(spec.channel, spec.number)}.",
                    "Check that the broker's ACL lets it publish and subscribe there.",
                )
    return None
