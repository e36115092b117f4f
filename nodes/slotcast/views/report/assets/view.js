// Which part of the network the map shows, and the gestures that change it.

const MARGIN = 30;
const MOST_ZOOM = 2000;

class View {
  /** `changed` is called after every pan or zoom, and `picked` with a clicked node or null. */
  constructor(run, canvas, changed, picked) {
    Object.assign(this, { run, canvas, changed, picked });
    this.extent = [run.x, run.y].map((values) => values.reduce((a, b) => Math.max(a, b)));
    this.x = new Float64Array(run.size);
    this.y = new Float64Array(run.size);
    this.zoom = 1;
    this.centre = this.extent.map((length) => length / 2);
    this.listen();
  }

  /** Work out where each node is on the canvas, and how large it is. */
  project() {
    const { run, extent, centre } = this;
    [this.width, this.height] = [this.canvas.clientWidth, this.canvas.clientHeight];
    const room = [this.width, this.height].map((length) => Math.max(length - 2 * MARGIN, 50));
    this.scale = this.zoom * Math.min(...room.map((length, axis) => length / (extent[axis] || 1)));
    const longest = Math.max(extent[0], extent[1]) * this.scale;
    this.spacing = run.size > 1 ? longest / Math.sqrt(run.size) : 100;
    this.radius = clamp(this.spacing * 0.13 + 1.1, 1.2, 7);
    for (let node = 0; node < run.size; node++) {
      this.x[node] = this.width / 2 + (run.x[node] - centre[0]) * this.scale;
      this.y[node] = this.height / 2 + (run.y[node] - centre[1]) * this.scale;
    }
  }

  shows(node) {
    const [x, y] = [this.x[node], this.y[node]];
    return x > -10 && x < this.width + 10 && y > -10 && y < this.height + 10;
  }

  nodeAt(x, y) {
    let [nearest, least] = [null, (this.radius + 8) ** 2];
    for (let node = 0; node < this.run.size; node++) {
      const distance = (this.x[node] - x) ** 2 + (this.y[node] - y) ** 2;
      if (distance < least) [nearest, least] = [node, distance];
    }
    return nearest;
  }

  moveTo(centre, zoom = this.zoom) {
    this.centre = centre.map((value, axis) => clamp(value, 0, this.extent[axis]));
    this.zoom = zoom;
    this.project();
    this.changed();
  }

  fit() {
    this.moveTo(this.extent.map((length) => length / 2), 1);
  }

  reveal(node) {
    if (!this.shows(node)) this.moveTo([this.run.x[node], this.run.y[node]]);
  }

  /** Zoom so that what is at `x`, `y` stays there. */
  zoomBy(factor, x = this.width / 2, y = this.height / 2) {
    const zoom = clamp(this.zoom * factor, 1, MOST_ZOOM);
    if (zoom === 1) return this.fit();
    const shift = (1 - this.zoom / zoom) / this.scale;
    const offset = [x - this.width / 2, y - this.height / 2];
    this.moveTo(this.centre.map((value, axis) => value + offset[axis] * shift), zoom);
  }

  listen() {
    const { canvas } = this;
    let grip = null;
    canvas.onpointerdown = (event) => {
      grip = { x: event.clientX, y: event.clientY, centre: this.centre, dragged: false };
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = (event) => {
      if (!grip) return this.hover(event);
      const moved = [event.clientX - grip.x, event.clientY - grip.y];
      grip.dragged ||= Math.hypot(...moved) > 4;
      if (grip.dragged) this.moveTo(grip.centre.map((at, axis) => at - moved[axis] / this.scale));
    };
    canvas.onpointerup = (event) => {
      if (grip && !grip.dragged) this.picked(this.nodeAt(event.offsetX, event.offsetY));
      grip = null;
    };
    canvas.onpointercancel = () => (grip = null);
    canvas.onpointerleave = () => showTip(null);
    canvas.onwheel = (event) => {
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
      this.zoomBy(Math.exp(-pixels / 400), event.offsetX, event.offsetY);
    };
  }

  hover(event) {
    const node = this.nodeAt(event.offsetX, event.offsetY);
    const { names, channels } = this.run;
    this.canvas.style.cursor = node === null ? "" : "pointer";
    showTip(node === null ? null : `Node ${names[node]}, channel ${channels[node]}`, event);
  }
}
