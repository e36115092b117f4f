"""The worker's side of a run: it holds some of the agents, and plays their slots on command.

Nothing here uses a socket or asyncio. A transport hands in packets and the time, and publishes
what comes out, so MQTT, memory and the tests' simulation all drive the same objects.

Read in this order:

- `machine` is the way in. It carries out the coordinator's commands, and answers each one.
- `share` plays one step: it asks the radio who hears what, and says which agents get a turn. It
  also lets a late worker catch up.
- `agent` is one node's turn: its draws, its faults and the calls of its protocol.
- `air` packs the frames that agents send, and hands arriving ones to the agents that await them.
- `alarms` knows the slot in which each agent next acts.
- `actions` checks what a protocol returns.
"""
