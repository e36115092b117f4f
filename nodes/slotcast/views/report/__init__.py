"""Writes one HTML page for a run, which plays it slot by slot and loads nothing from the network.

The page has plain HTML, which needs no script, and one JSON object, from which its script draws the
map and the charts. Read in this order:

- `page` is the way in. It fills the template with the other parts.
- `summary` has the plain HTML: the heading, the key figures and the tables.
- `data` makes the JSON object. It takes the events from `events`, and what concerns lost frames
  from `lossy`.

The files in `assets/` are copied into the page. The scripts are joined into one scope, in the order
below, so they share their names and import nothing.

- `page.html` is the template, and `page.css` has its styles.
- `common.js` has small tools for elements, numbers and canvases.
- `timeline.js` follows something that nodes gain and lose, such as the message or an output.
- `run.js` wraps the JSON object, and has the look-ups that the other scripts need.
- `marks.js` has the shapes on the map.
- `view.js` says which part of the network is in sight, and handles dragging and zooming.
- `map.js` draws the network in one slot.
- `charts.js` draws the chart of coverage or outputs, and that of frames by slot and channel.
- `chance.js` has the plan's chance of full coverage by slot, and each node's risk.
- `history.js` lists a node's events, one sentence each.
- `story.js` says in words what happens in a slot, and what happened to one node.
- `legend.js` draws the legend, with the map's own marks.
- `player.js` keeps the slot that is shown: play, pause, step and scrub.
- `main.js` joins the parts to one state, and to the keyboard and the address bar.
"""
