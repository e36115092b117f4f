"""Small tools that know nothing of networks or radios. Every other part may import them.

Read in this order:

- `errors` has the exceptions, and `limits` the largest inputs that Slotcast takes.
- `checks` refuses a bad value, and `options` declares an option together with its check.
- `processes` starts and ends child processes, and `interrupts` turns signals into Ctrl-C.
- `progress` is how long work reports to a person, and `wording` has pieces of messages.
- `plain` turns users' values into those of JSON.
- `states` is the base of the coordinator's and the worker's state machines.
- `collector` pauses Python's cycle collector, and `version` has the version number.
"""
