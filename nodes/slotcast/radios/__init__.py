"""Says who hears what in a slot, and with what chance. Nothing here does any I/O.

Agents, trials and planners all ask these classes. The verifier does not: it has its own statement
of each radio. `model/networks/radio.py` has the table that names both.

Read in this order:

- `base` is the interface, and says how links may change from one slot or run to the next.
- `ideal` is the paper's radio, in plain Python, which spares a worker loading NumPy.
- `lossy` is the base of every other radio, and works on arrays. `measured` and `sinr` extend it.
- `choice` makes a network's radio, in this process or in a worker.
- `sampling` plays a fixed schedule in many trials at once, for `assess` and for certificates.
- `portable` has the mathematical functions that give the same bits on every host.
"""
