"""Joins the layers into whole runs: plan, play, record and verify.

This is the lowest package that knows the schedulers, the emulation and the verifier. None of those
imports another, so whatever passes between them passes through here.

Read in this order:

- `preparation` turns the options into a `Scenario`, which is checked, planned and ready to play.
- `playing` plays a scenario on its broker, or joins a run that another machine coordinates.
- `recorded` does both for `slotcast run`, keeps the run's folder, and has it verified.
- `resuming` goes on with the run of a folder that was left unfinished.
- `trials` plays one scenario under many seeds, with no broker and no folder.
- `users_code` loads users' own checkers and schedulers, and checks what they return.
"""
