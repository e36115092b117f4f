"""Plays trials: the sequencer's commands go straight to one share of agents, with no packets."""

from msgspec.structs import replace

from slotcast.emulation.coordinator.scenario import Scenario
from slotcast.emulation.coordinator.sequencer import Commands, Sequencer
from slotcast.emulation.coordinator.set_up import SetUp
from slotcast.emulation.wire import messages as wire
from slotcast.emulation.worker.agent import Arrival
from slotcast.emulation.worker.share import Share
from slotcast.model.events import Event
from slotcast.protocols.shared_state import StateWatch
from slotcast.radios.base import Radio
from slotcast.support.errors import EmulationError
from slotcast.support.progress import Progress


class DirectPlayer:
    """For one scenario with one worker, under many seeds. What no seed changes is made once."""

    def __init__(self, scenario: Scenario) -> None:
        self._factory = scenario.protocol.factory
        self._set_up = list(SetUp(scenario).commands(0))[:-1]
        self._radio: Radio | None = None
        self.watch = None if scenario.protocol.is_built_in else StateWatch(self._factory)
        """One for all the trials, since state that nodes share outlives each of them."""

    def play(self, scenario: Scenario) -> tuple[Sequencer, list[Event]]:
        """The finished sequencer, and the log's events. A failure ends up in the record."""
        sequencer, log = Sequencer(scenario, Progress()), list[Event]()
        settings, *agents = self._set_up
        assert isinstance(settings, wire.Setup)
        settings = replace(settings, seed=scenario.play.seed)
        self._share = Share(settings, self._factory, self._radio)
        self._share.kept, self._share.watch = log, self.watch
        self._frames: dict[int, Arrival] = {}
        steps = sequencer.steps([[each] for each in agents])
        try:
            step = next(steps)
            while True:
                if isinstance(step, Commands):
                    step = steps.send([self._carry_out(step.by_worker[0])])
                else:
                    step()
                    step = steps.send([])
        except StopIteration:
            self._radio = self._share.radio
        except EmulationError as error:
            sequencer.record.failure = str(error)
        return sequencer, log

    def _carry_out(self, command: wire.Command) -> wire.Reply:
        share = self._share
        if isinstance(command, wire.Step):
            lines, senders = share.play(command, self._frames)
            self._frames = {
                each.spec.number: (
                    wire.AirFrame(each.spec.number, each.spec.id, None, each.header),
                    each.payload if each.sent and each.sent.digest else None,
                )
                for each in senders
            }
            return share.reply(lines, senders)
        if isinstance(command, wire.Agents):
            for spec in command.agents:
                share.add(spec)
        elif isinstance(command, wire.Assign):
            share.assign(command.sends)
        last = isinstance(command, wire.Finish)
        return share.reply(share.log((), last=last), last=last)
