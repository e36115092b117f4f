"""The side of a run that keeps the slot clock and collects the logs. No sockets and no asyncio.

A worker has two numbers here. Its *index* says which share it holds and which log it writes, and
passes to whichever worker takes its place. Its *number* is in its topics, and belongs to that one
process.

Read in this order:

- `scenario` is the input: a run that is ready to play. `partition` divides its nodes into shares.
- `sequencer` gives the run's commands, slot by slot, as if nothing were ever lost. Those before the
  first slot come from `set_up`.
- `machine` is the way in for a transport. It is the barrier: it issues the sequencer's commands,
  and holds back the next ones until every worker has replied. It leaves the rest to these:
- `messaging` gets a command to a worker and its reply back, although the broker loses messages.
- `roster` admits, refuses, replaces and dismisses workers.
- `catching_up` brings a new worker, or a whole resumed run, up to the present from the logs.
- `diagnosis` names the cause when a run is stuck.
"""
