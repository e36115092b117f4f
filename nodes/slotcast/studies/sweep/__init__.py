"""Runs schedulers and protocols over a grid of networks, and saves tables and figures of the runs.

A *point* is one size or file, with one channel count. A *contender* is a scheduler or a protocol.
A *run* is one contender on one point, with one seed, one loss rate and one value of each parameter.

`sweeping.run_sweep` takes a sweep through these steps. Read it first, and then the rest in order.

1. **Options.** `options.SweepOptions` is what was asked for.
2. **Settings.** `settings.settle` refuses bad options and fills in the defaults. It has `networks`
   read the user's files and `code` load the user's code, and notes a digest of each. The result,
   `SweepSettings`, lists every run of the grid as a `RunKey`.
3. **Jobs.** `sweeping` groups the runs that differ only in their loss rate into a `Job`. It hands
   the jobs to child processes or to a Dask cluster. A job stays in the calling process only if it
   needs code that no other process can load.
4. **Rows.** `measuring` makes a job's network, plans or plays on it, and has each result checked
   before it becomes a `RunRow`. `results` appends the rows to `results.csv` as they come back, and
   puts them in the grid's order at the end.
5. **Summary.** `summary` takes the means over the seeds. Each is an `Estimate` in `summary.csv`.
6. **Figures.** `views/figures` draws the estimates. The caller passes that function in, since
   `studies` may not import `views`.

An interrupted sweep is resumed by giving the same command again. `results.csv` is the only record
of progress: its finished lines are read back, and only the runs that have no row become jobs. This
is sound because a row follows from its key and the settings alone, wherever and whenever it is
made, unless a planner runs short of time. So the settings and their digests are kept in
`sweep.json`, and a folder that has rows is refused if any of them differs. The summary, figures and
warnings of the runs are made afresh from all the rows, so they are those of a sweep that never
stopped.
"""
