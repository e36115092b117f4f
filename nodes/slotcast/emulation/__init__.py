"""Plays a broadcast with one agent for each node, and collects the logs of what the agents did.

One *coordinator* keeps the slot clock. Each *worker* is a process that runs the agents of one
*share* of the nodes. Commands, replies and the agents' frames all cross an MQTT broker. The radio
rule and the seed alone decide what an agent hears: whatever the broker loses is sent again, and
however slow it is, the slot waits.

The coordinator and the workers are state machines, which take packets and the time, and give
packets. They use neither sockets nor asyncio, so MQTT, the `memory` broker and the tests' seeded
simulation all drive the same objects.

Read in this order:

- `wire/` has the messages and topics, which are all that the two sides share.
- `coordinator/` says which slot is played, recovers lost messages, and replaces dead workers.
- `worker/` carries out the coordinator's commands, and gives its agents their turns.
- `transport/` drives both sides, over MQTT or inside one process.
- `brokers/` starts a private broker for a run that was not given one.
"""
