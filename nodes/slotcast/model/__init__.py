"""The data that the other parts hand to each other, with its checks. Nothing here does I/O.

Read in this order, which is that of a run:

- `networks/` has the network: its nodes, links, channels and radio.
- `schedule` has the plan of a broadcast, and the certificate of its chance.
- `options` says what to plan or play, and `broker_options` where to play it.
- `faults` has the losses, crashes, outages and jams that a run declares.
- `fit` refuses a schedule or a fault that makes no sense on a given network.
- `events` has the lines of a log.
- `record` has what `run.json` says of a run, and the verdict. `energy` has the verdict's charge.
"""
