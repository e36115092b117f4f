"""Names the cause when a run has stopped making progress, from what its workers last said."""

from slotcast.emulation.coordinator.messaging import Peer
from slotcast.emulation.coordinator.partition import Partition
from slotcast.emulation.coordinator.roster import Roster
from slotcast.emulation.wire import messages as wire
from slotcast.emulation.wire.packets import PACKET_LIMIT, Topics
from slotcast.support.wording import name_some


def diagnose(roster: Roster, now: float, trouble: str | None, foreign_answers: int) -> str:
    """Return the likeliest cause of a timeout.

    `trouble` is the coordinator's own with the broker. `foreign_answers` counts the messages for
    which `answers_another_run` was true.
    """
    if foreign_answers > 1:
        return run_id_in_use(roster.scenario.run)
    cause = trouble or _cause_among_workers(roster, now)
    if roster.refused and len(roster) < len(roster.shares):
        cause += f" One was refused: {[*roster.refused.values()][-1]}"
    return cause


def answers_another_run(roster: Roster, number: int, message: wire.Message | None) -> bool:
    """Return whether a message answers a poll or a command that this run has not sent."""
    if not isinstance(message, wire.Status | wire.Reply) or number in roster.refused:
        return False
    seq = message.polled if isinstance(message, wire.Status) else message.seq
    return number not in roster or seq > roster[number].seq


def run_id_in_use(run: str) -> str:
    """Return the cause to give when two runs on one broker have the same id."""
    return (
        f"another run on this broker has the id {run}: workers answer commands that this run "
        "never gave. Choose another --run-id, or leave it out."
    )


def _cause_among_workers(roster: Roster, now: float) -> str:
    """Look for absent workers, then for silent ones, and then at what the others wait for."""
    partition = roster.scenario.partition
    topics = Topics(roster.scenario.run)
    if len(roster) < partition.workers:
        return (
            f"only {len(roster)} of {partition.workers} workers joined. Check that the others were "
            "started, that the broker's max_connections has room for them, and that it lets "
            f"them use {topics.from_worker('+')}. A longer --timeout gives them more time."
        )
    if silent := roster.silent(now, roster.scenario.where.timeout / 2):
        names = [_with_nodes(peer, partition) for peer in silent]
        return (
            f"{name_some(names, 4)} went silent: stopped, cut off from the broker, "
            "stuck in a protocol's code, or on a link that is too slow for this --timeout."
        )
    peers = [peer for _, peer in sorted(roster.by_index.items())]
    symptom, advice = _symptom_and_advice(peers, partition, topics)
    # One worker's trouble with the broker also explains what the others wait for.
    for peer in peers:
        if peer.status and peer.status.trouble:
            name = peer.name.capitalize()
            return f"{symptom} {name} has trouble with the broker. {peer.status.trouble}"
    return f"{symptom} {advice}"


def _symptom_and_advice(peers: list[Peer], partition: Partition, topics: Topics) -> tuple[str, str]:
    """Return what never arrived although every worker answers polls, and what to check."""
    names = dict(enumerate(partition.network.ids))  # A status may have any number in it.
    for peer in peers:
        if peer.status and isinstance(peer.command, wire.Step) and peer.status.missing:
            sender, channel, connection, listener = peer.status.missing[0]
            return (
                f"in slot {peer.command.close}, the frame from node {names.get(sender)} on channel "
                f"{channel} never arrived at node {names.get(listener)} ({peer.name}).",
                f"The broker drops or blocks {topics.air(channel, connection)}: check its ACL, "
                f"and that it takes packets of {PACKET_LIMIT}.",
            )
        if peer.status and isinstance(peer.command, wire.Connect):
            unproven = set(peer.status.unproven)
            for spec in peer.command.connections:
                if spec.number in unproven:
                    whose = f"node {names[spec.number]}" if partition.per_node else peer.name
                    return (
                        f"before slot 1, connection {spec.number} ({whose}) never got its own "
                        f"probe back on {topics.air(spec.channel, spec.number)}.",
                        "Check that the broker's ACL lets it publish and subscribe there.",
                    )
    unanswered = [_with_nodes(peer, partition) for peer in peers if peer.command]
    return (
        f"commands to {name_some(unanswered, 4)}, or the replies, never arrived.",
        "Small messages on the same topics do arrive, so raise the broker's packet limit "
        f"(message_size_limit, max_packet_size) to {PACKET_LIMIT}.",
    )


def _with_nodes(peer: Peer, partition: Partition) -> str:
    """Return a worker's name, with some of its nodes."""
    nodes = [partition.network.ids[node] for node in partition.shares[peer.index]]
    return f"{peer.name} with {'node' if len(nodes) == 1 else 'nodes'} {name_some(nodes, 3)}"
