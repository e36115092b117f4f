"""Starts a private broker for one run, when the user has named none by its URL.

Read in this order:

- `private` gives any broker a port and a password, waits until it listens, and ends it.
- `mosquitto` finds Mosquitto and writes its configuration. It is the first choice.
- `embedded` runs amqtt, which is written in Python and so needs no other program.
"""
