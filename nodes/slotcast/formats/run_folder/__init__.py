"""Names and reads the files that a run leaves. `running/recorded` says when each is written.

Read in this order:

- `files` has their names, and opens a folder as a `Run`.
- `schedule_json` reads and writes a schedule, in a run folder or on its own.
- `checkpoints` keeps the points from which an unfinished run can be resumed.
"""
