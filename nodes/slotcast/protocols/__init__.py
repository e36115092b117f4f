"""Says what a node does in a slot: the interface, the built-in protocols, and users' own.

A protocol is a class with one instance for each node. This package defines, loads and watches
protocols, and `emulation/worker/agent` plays them. Every worker imports it, so it stays light.

Read in this order:

- `base` is the public interface, and has the default protocol, which follows a schedule.
- `library/` has the built-in protocols, which are also examples for users to copy.
- `loading` turns `--protocol` into a class, and into an identity that processes can compare.
- `importing` runs a user's file or module, and finds the user's other modules. It serves users'
  checkers and schedulers too.
- `attributes` carries values that a script set at run time to other processes.
- `mistakes` and `shared_state` warn of mistakes that raise no error and only spoil the figures.
  Both ask `used_code` which of the user's code a protocol can reach.
"""
