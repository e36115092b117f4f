"""Reads the scenarios and traces of network simulators. No script in a file is ever run.

No module here uses another. From the simplest to the hardest:

- `ns2` reads the starting positions of an ns-2 scenario.
- `topologies` reads the YAML of the OpenThread Network Simulator and of Meshtasticator.
- `measurements` reads K7 traces, and the gains of TOSSIM and Castalia.
- `cooja` and `tsch_sim` read the nodes, and the medium or the connections that link them.
- `omnetpp` matches the patterns of an OMNeT++ .ini file to the nodes that they place.
"""
