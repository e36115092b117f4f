"""What a worker is told before the first slot: the run's settings, its agents, its connections."""

from collections.abc import Callable, Iterator
from functools import cached_property

import msgspec
import numpy as np
from msgspec.structs import replace

from slotcast.emulation.coordinator.scenario import Scenario
from slotcast.emulation.wire import messages as wire
from slotcast.model.networks.network import Network
from slotcast.radios.choice import pack

AGENTS_PER_COMMAND = 5000
"""A larger share comes in several commands, since each must be answered within the timeout."""


class SetUp:
    """Makes the commands that come before the first slot, for a first worker or a late one."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.log_headers = True
        """Whether workers are to log their frames' headers.

        If some worker cannot, this is cleared before the first command, so all logs are alike."""

    def commands(self, worker: int) -> Iterator[wire.Command]:
        """Yield a worker's `Setup`, `Agents` and `Connect`, each made only when it is due.

        Every worker gets equally many, since the barrier issues them in step.
        """
        partition, network = self.scenario.partition, self.scenario.network
        share = partition.shares[worker]
        settings = self._settings
        if not network.radio.is_plain:
            radio, arrays = pack(network, share)
            settings = replace(settings, radio=radio, arrays=arrays)
        yield settings
        if len(share) > AGENTS_PER_COMMAND:
            # Agents that act at about the same time then lie together in the worker's memory.
            share = np.array(share)[np.argsort(network.hops[share], kind="stable")].tolist()
        for first in range(0, max(map(len, partition.shares)), AGENTS_PER_COMMAND):
            yield wire.Agents([*map(self._spec_of, share[first : first + AGENTS_PER_COMMAND])])
        yield wire.Connect(partition.connections(worker))

    @cached_property
    def _spec_of(self) -> Callable[[int], wire.AgentSpec]:
        return agent_specs(self.scenario)

    @cached_property
    def _settings(self) -> wire.Setup:
        """The part of `Setup` that is the same for every worker."""
        scenario, play, network = self.scenario, self.scenario.play, self.scenario.network
        loss = 0.0 if isinstance(play.loss, str) else play.loss  # Measured loss goes link by link.
        timeout = scenario.where.timeout
        setup = wire.Setup(scenario.protocol.identity, play.seed, loss, play.faults.jams, timeout)
        if scenario.schedule is not None:
            return setup
        if scenario.has_spare_channels:
            setup = replace(setup, all_channels=network.channel_set or network.channel_count)
        return replace(
            setup,
            count=len(network),
            channels=network.reception_channels,
            params=msgspec.json.encode(play.params or {}).decode(),
            carrier_sense=play.carrier_sense,
            hopping=scenario.partition.hopping,
            log_headers=self.log_headers,
        )


def agent_specs(scenario: Scenario) -> Callable[[int], wire.AgentSpec]:
    """Return a function from a node's number to all that its agent is told."""
    network = scenario.network
    ids, channels = network.ids, network.channels.tolist()
    crashes = scenario.play.faults.crashes
    ratios = _ratios(network) if scenario.play.loss == "measured" else None
    interference = network.interference if len(network.interference) else None
    outages: dict[str, list[tuple[int, int]]] = {}
    for each in scenario.play.outages:
        outages.setdefault(each.node, []).append((each.first, each.last))

    def spec(node: int) -> wire.AgentSpec:
        links = network.links.partners(node)
        return wire.AgentSpec(
            number=node,
            id=ids[node],
            channel=channels[node],
            connection=scenario.partition.connection_of(node),
            links=links,
            interference=interference.partners(node) if interference else [],
            pdr=[ratios[min(node, v), max(node, v)] for v in links] if ratios else [],
            neighbours=[] if scenario.schedule else [(ids[v], channels[v]) for v in links],
            crash=crashes.get(ids[node]),
            payload=scenario.play.message if node == network.source else None,
            outages=list(outages.get(ids[node], ())),
        )

    return spec


def _ratios(network: Network) -> dict[tuple[int, int], float]:
    """Return each link's delivery ratio. A link that has none loses nothing."""
    assert network.pdr is not None
    pairs = map(tuple, network.links.array.tolist())
    return dict(zip(pairs, np.nan_to_num(network.pdr, nan=1.0).tolist(), strict=True))
