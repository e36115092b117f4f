"""The verifier's own statement of each radio.

Each is written from the radio's definition in `docs/radios.md`, and shares no code with
`slotcast.radios`. Where it can, it also takes another route: decibels in place of powers, or dicts
in place of arrays. A mistake is then unlikely to be made on both sides.

Read `base`, which is the interface, and then `ideal`, `measured` and `sinr`.
"""
