"""The command line: it parses the arguments, calls the layers below, and prints the result.

A command is a plain function. Its parameters are its flags, its docstring is its help, and it
returns its exit code, or None for 0. It imports heavy modules in its body, so that `--help` and
the other commands start quickly.

Read in this order:

- `main` is the way in. It turns every way of ending into a message and an exit code.
- `app` lists the commands, and lays out their help.
- `options` turns a parameter that is a group of options into flags.
- `planning`, `running` and `files` have the commands.
- `summary` words the result of a run or of trials.
- `terminal` does the printing, and keeps standard output for the result alone.
"""
