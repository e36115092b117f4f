"""Reads the maps that the operators of a network keep.

Read in this order:

- `features` makes a network of the points and lines on a map.
- `geojson` and `kml` each find those points and lines in their format.
- `zigbee2mqtt` stands alone. Its map is a list of devices and their neighbours, with no positions.
"""
