"""What several schedulers share.

- `assignments` has a schedule as a list of numbers, checks it, and drops its spare transmissions.
- `audiences` finds who hears a sender on a channel, for many senders at once.
"""
