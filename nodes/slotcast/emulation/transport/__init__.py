"""Drives the coordinator and the workers, over MQTT or in memory.

Both are state machines that do no input or output of their own. A transport carries their packets,
tells them the time, and has the agents take their turns.

Read in this order:

- `memory` is the simplest transport, with a queue in place of a broker. It also plays trials.
- `agent_tasks` gives each agent an asyncio task, for every transport of a whole run.
- `loop` runs the event loop so that Ctrl-C ends it cleanly, and has the transports' clock.
- `supervision` labels what a user's protocol prints, and ends a call that never returns.
- `address` reads a broker's URL and login.
- `mqtt/` drives both machines over a real broker.
"""
