"""Shows runs, schedules and sweeps: as a web page, a drawing, figures, or a file for another tool.

A view takes its results from the verifier and from `studies`, and judges nothing itself.

Read in this order:

- `outcome` has a run judged afresh from its logs. The report and the exports both start from it.
- `exporting` hands an outcome to one of the writers in `formats/exports/`.
- `appearance` has the colours of every view, and says where each node is drawn.
- `drawing` draws a network and its schedule with Matplotlib.
- `report/` writes a run's HTML page.
- `figure_plan` chooses a sweep's figures, `figures` draws them, and `figure_text` fits users'
  names into them.
"""
