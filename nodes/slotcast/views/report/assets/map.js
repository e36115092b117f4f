// Draws the network in one slot. What lasts from slot to slot is kept on layers, so that a
// step forward costs only as much as happened in it.

const MOST_LINKS_DRAWN = 25000;
const MOST_LINKS_WHILE_MOVING = 3000;
const MOST_NAMES_DRAWN = 120;
const SETTLE_MS = 150;

class NetworkMap {
  constructor(run, state, redraw, picked) {
    Object.assign(this, { run, state, redraw, canvas: byId("map") });
    this.view = new View(run, this.canvas, () => this.moved(), picked);
    /** The links; the tree so far; the nodes. */
    this.layers = [0, 1, 2].map(() => document.createElement("canvas"));
    this.stale = true;
  }

  moved() {
    this.stale = this.moving = true;
    clearTimeout(this.settling);
    this.settling = setTimeout(() => {
      [this.stale, this.moving] = [true, false];
      this.redraw();
    }, SETTLE_MS);
    this.redraw();
  }

  draw() {
    const { view, run, state } = this;
    if (this.stale) this.drawGround();
    const covered = run.coveredBy(state.slot);
    if (this.stale || covered < this.covered) this.drawWaiting();
    this.stale = false;
    this.drawCovered(covered);
    const pen = blank(this.canvas);
    const [links, tree, nodes] = this.layers;
    const events = [...run.between(state.slot, state.slot)];
    for (const layer of [links, tree]) pen.drawImage(layer, 0, 0, view.width, view.height);
    if (state.node !== null) this.drawPath(pen, state.node);
    this.drawNames(pen);
    if (view.radius >= 3) this.drawSignals(pen, events);
    pen.drawImage(nodes, 0, 0, view.width, view.height);
    if (view.radius < 3) this.drawSignals(pen, events);
    this.drawMarks(pen, events);
    if (state.node !== null) this.drawChosen(pen, state.node);
    this.drawScale(pen);
  }

  layer(index) {
    return blank(this.layers[index], this.view.width, this.view.height);
  }

  join(pen, from, to, look) {
    const { x, y } = this.view;
    segment(pen, x[from], y[from], x[to], y[to], look);
  }

  mark(pen, kind, node, ...more) {
    const { view } = this;
    if (view.shows(node)) MARKS[kind](pen, view.x[node], view.y[node], view.radius, ...more);
  }

  frameColour(channel) {
    return this.state.colouring === "channel" ? this.run.channelColour(channel) : INK;
  }

  drawGround() {
    const { view, run } = this;
    view.project();
    this.inSight = run.nodes.filter((node) => view.shows(node));
    const pen = this.layer(0);
    const links = this.inSight.reduce((sum, node) => sum + run.degrees[node], 0) / 2;
    const hint = links > MOST_LINKS_DRAWN && run.links.length ? "Zoom in for more detail" : "";
    byId("map-note").textContent = [run.note, hint].filter(Boolean).join(". ");
    if (links > (this.moving ? MOST_LINKS_WHILE_MOVING : MOST_LINKS_DRAWN)) return;
    for (let at = 0; at < run.links.length; at += 2) {
      const [from, to] = [run.links[at], run.links[at + 1]];
      if (view.shows(from) || view.shows(to)) this.join(pen, from, to, this.linkLook(at));
    }
  }

  linkLook(at) {
    const { run } = this;
    return run.hasQualities ? gradeLook(run.quality(at), run.quality(at + 1)) : LINK_LOOK;
  }

  drawWaiting() {
    [this.treePen, this.nodePen] = [this.layer(1), this.layer(2)];
    this.covered = 0;
    const { run, state } = this;
    for (const node of this.inSight) {
      if (run.coveredIn[node] <= state.slot) continue;
      const colour = state.colouring === "channel" ? run.channelColour(run.channels[node]) : MUTED;
      this.mark(this.nodePen, "waiting", node, colour);
    }
  }

  drawCovered(count) {
    const { run, view } = this;
    const last = Math.max(run.orderSlots.at(-1), 1);
    for (const node of run.order.slice(this.covered, count)) {
      const parent = run.parent[node];
      if (parent >= 0 && view.radius >= 2.2 && (view.shows(node) || view.shows(parent))) {
        this.join(this.treePen, parent, node, TREE_LOOK);
      }
      const colour = this.state.colouring === "channel"
        ? run.channelColour(run.channels[node])
        : RAMP[Math.round((run.coveredIn[node] / last) * (RAMP.length - 1))];
      this.mark(this.nodePen, "holding", node, colour);
    }
    this.covered = count;
  }

  drawSignals(pen, events) {
    const { x, y, radius } = this.view;
    for (const { kind, node, channel, senders } of events) {
      const look = lineLook(kind, this.frameColour(channel), radius);
      for (const from of senders) {
        if (kind === "covered") arrow(pen, x[from], y[from], x[node], y[node], radius + 1, look);
        else this.join(pen, from, node, look);
      }
    }
  }

  drawMarks(pen, events) {
    const { run, state } = this;
    if (state.slot >= run.played) for (const node of run.missed) this.mark(pen, "missed", node);
    this.mark(pen, "source", run.source);
    for (const [node, slot] of Object.entries(run.crashes)) {
      if (slot <= state.slot) this.mark(pen, "crashed", node);
    }
    const crowded = this.inSight.length > CROWD;
    for (const { kind, node, channel } of events) {
      const shape = crowded && isFrame(kind) ? "sentSmall" : kind;
      if (shape in MARKS) this.mark(pen, shape, node, this.frameColour(channel), channel);
    }
  }

  drawPath(pen, node) {
    const { run, view } = this;
    if (this.chosen?.node !== node) {
      this.chosen = { node, neighbours: run.neighbours(node), path: run.pathTo(node) };
    }
    // Where dashes tell a link's quality, the chosen node's links keep theirs.
    if (run.hasQualities) {
      this.chosen.qualities ??= run.qualities(node);
      for (const { other, from, to } of this.chosen.qualities) {
        this.join(pen, node, other, { ...gradeLook(from, to), stroke: MUTED });
      }
    } else {
      for (const other of this.chosen.neighbours) {
        this.join(pen, node, other, { stroke: MUTED, dash: [1, 3] });
      }
    }
    pen.beginPath();
    for (const at of this.chosen.path) pen.lineTo(view.x[at], view.y[at]);
    paint(pen, PATH_LOOK);
  }

  label(node) {
    const name = this.run.names[node];
    return name.length > 18 ? `${name.slice(0, 6)}…${name.slice(-9)}` : name;
  }

  /** Each name goes below its node, or else above, or nowhere if both places are taken. */
  drawNames(pen) {
    if (this.inSight.length > MOST_NAMES_DRAWN) return;
    const { x, y, radius } = this.view;
    const taken = this.inSight.map((node) => ({ x: x[node], y: y[node], half: radius }));
    for (const node of this.inSight) {
      if (node === this.state.node) continue;
      const text = this.label(node);
      const half = 3.2 * text.length;
      const clashes = (box, at) =>
        Math.abs(box.x - x[node]) < box.half + half && Math.abs(box.y - at) < 10;
      const places = [y[node] + radius + 10, y[node] - radius - 10];
      const free = places.find((at) => !taken.some((box) => clashes(box, at)));
      if (free === undefined) continue;
      taken.push({ x: x[node], y: free, half });
      write(pen, text, x[node], free, { halo: true, size: 10 });
    }
  }

  drawChosen(pen, node) {
    const [x, y, radius] = [this.view.x[node], this.view.y[node], this.view.radius + 7];
    disc(pen, x, y, radius, { stroke: "white", width: 4 });
    disc(pen, x, y, radius, { stroke: INK, width: 2 });
    const look = { halo: true, colour: INK, size: 12, bold: true };
    write(pen, this.label(node), x, y + radius + 10, look);
  }

  drawScale(pen) {
    const { run, view } = this;
    if (run.unit === null || run.size < 2) return;
    const perPixel = run.step / view.scale;
    const length = roundStep(45 * perPixel);
    const [end, y] = [14 + length / perPixel, view.height - 12];
    segment(pen, 14, y, end, y, { stroke: MUTED, width: 2 });
    const [amount, unit] = run.unit && length >= 1000 ? [length / 1000, "km"] : [length, run.unit];
    const text = `${Number(amount.toPrecision(1))} ${unit}`;
    write(pen, text, end + 6, y, { align: "left", halo: true });
  }
}
