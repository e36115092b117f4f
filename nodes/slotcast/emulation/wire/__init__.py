"""The wire protocol, which is all that the coordinator and the workers share.

Workers of other releases and in other languages speak it too, so the names of messages and fields
are fixed. `docs/wire-protocol.md` gives its rules. Read in this order:

- `messages` defines every message.
- `packets` turns a message into msgpack packets and back, and names the topics that carry them.
"""
