"""Drives the coordinator and the workers over a real broker.

Each process has one main loop. Its connections leave their packets in an inbox, and the loop hands
those to the state machine and publishes what that gives back. A packet that is lost on the way is
the machines' concern, and is never sent again from here.

Read in this order:

- `worker` and `coordinator` are the two main loops. The second also looks after the local workers.
- `connection` is one MQTT connection that comes back by itself, and the inbox.
- `dialer` adapts to the broker's limits, says why a connection failed, and notices a dead path.
- `standby` starts the local workers' processes early.
"""
