"""Proves from a run folder what happened in the run.

The network, the schedules, the seed, the declared faults and a protocol's own choices are the
premises. The verifier checks that each logged frame could have been sent, works out from the frames
what every node must have heard, and compares that with what the nodes logged. So it proves that a
folder is true to the model, and not that nobody rewrote the whole of it. It shares no logic with
the agents, their radios or the schedulers, so a fault on either side shows as a disagreement, and
the verdict is then `inconclusive`.

Read in this order:

- `verifier` is the way in. It has the logs replayed, and turns the result into a verdict.
- `replay` goes through the slots once, and makes every check of a slot.
- `logs` reads the workers' logs slot by slot, and checks their form.
- `rule` says what each listener must log. It asks `radios/` who hears what, and `nodes` who is
  alive and on which channel.
- `record` checks `run.json` against what the replay found.
- `outputs` and `checkers` judge a goal other than coverage.
- `misses`, `warnings` and `timeline` explain a run, and never change its verdict.
"""
