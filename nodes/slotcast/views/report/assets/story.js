// Says in words what happens in a slot, and what happened to one node.

const MOST_STORY_LINES = 300;
const MOST_NAMED = 40;
const MOST_STEPS = 14;

function describeSlot(run, slot) {
  const total = `${figure(run.coveredBy(slot))} of ${figure(run.size)} covered`;
  if (slot === 0) return `${total} · only the source holds the message`;
  if (slot > run.played) return `${total} · the run stopped before this slot`;
  const kinds = Array.from(run.between(slot, slot), (event) => event.kind);
  const count = (test) => kinds.filter(test).length;
  const [fresh, collisions, lost, disputed] = [
    count((kind) => kind === "covered"),
    count((kind) => kind === "collision"),
    count(isLost),
    count(isDoubtful),
  ];
  const crashes = Object.values(run.crashes).filter((first) => first === slot).length;
  const [round, jammed] = [run.roundOf(slot), run.jammedIn(slot)];
  return [
    `${total} (+${figure(fresh)})`,
    counted(count(isFrame), "sender"),
    collisions && counted(collisions, "collision"),
    lost && counted(lost, "lost frame"),
    disputed && `${counted(disputed, "log line")} missing or wrong`,
    crashes && `${counted(crashes, "node")} crashed`,
    jammed.length && `channel ${jammed.join(", ")} jammed`,
    round && `repair round ${round.number}, for ${counted(round.missed, "missed node")}`,
  ].filter(Boolean).join(" · ");
}

class Story {
  constructor(run, seek, pick) {
    Object.assign(this, { run, seek, pick });
  }

  show(node) {
    byId("story").replaceChildren(...(node === null ? this.overview() : this.about(node)));
    byId("story").scrollTop = 0;
  }

  name(node) {
    const link = { className: "link", onclick: () => this.pick(node) };
    return element("button", link, this.run.names[node]);
  }

  names(nodes, separator = ", ", most = MOST_NAMED) {
    const parts = nodes.slice(0, most).flatMap((node) => [separator, this.name(node)]);
    const more = nodes.length - most;
    return [...parts.slice(1), more > 0 ? ` and ${figure(more)} more` : ""];
  }

  overview() {
    const { run } = this;
    const crashed = Object.keys(run.crashes).map(Number);
    const line = (title, nodes, most) =>
      nodes.length ? element("p", {}, `${title}: `, ...this.names(nodes, ", ", most)) : "";
    const last = run.order.slice(run.coveredBy(run.orderSlots.at(-1) - 1));
    const missed = run.verdict === "inconclusive" ? "Not shown to be covered" : "Missed";
    const hint = "Click a node to see who covered it, or why nobody did.";
    return [
      element("h2", {}, "A node's story"),
      element("p", { className: "quiet" }, hint),
      line("Source", [run.source]),
      line("Covered last", run.order.length > 1 ? last : [], 5),
      line("Crashed", crashed),
      line(`${missed}, nearest first`, run.missed),
    ];
  }

  about(node) {
    const { run } = this;
    const hops = run.hops[node];
    const facts = [
      `Listens on channel ${run.channels[node]}`,
      counted(run.degrees[node], "neighbour"),
      hops > 0 && `${counted(hops, "hop")} from the source`,
    ];
    return [
      element("h2", {}, `Node ${run.names[node]}`),
      element("p", { className: "quiet" }, facts.filter(Boolean).join(" · ")),
      ...this.outcome(node),
      this.links(node),
      ...this.history(node),
    ];
  }

  outcome(node) {
    const { run } = this;
    const lead = (text, ...rest) => element("p", {}, element("strong", {}, text), ...rest);
    const doubt = run.verdict === "inconclusive";
    if (node === run.source) return [lead("The source.", " It holds the message before slot 1.")];
    if (run.parent[node] < 0) {
      if (!doubt) return [lead("Never covered.", " ", run.reasons[node])];
      const gap = `The logs go to slot ${figure(run.played)}, and none proves that it was.`;
      return [lead("Not shown to be covered.", " ", gap)];
    }
    const path = run.pathTo(node);
    const shown = path.slice(-MOST_STEPS);
    const opening = shown.length < path.length ? "Path: … → " : "Path: ";
    return [
      lead(
        `Covered in slot ${figure(run.coveredIn[node])}`,
        " by ",
        this.name(run.parent[node]),
        doubt ? ", if these logs are to be believed." : ".",
      ),
      element("p", {}, opening, ...this.names(shown, " → ")),
    ];
  }

  links(node) {
    const links = this.run.hasQualities ? this.run.qualities(node) : [];
    if (!links.length) return "";
    const row = (tag, ...cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));
    const rows = links.slice(0, MOST_STORY_LINES).map(({ other, from, to }) =>
      row("td", this.name(other), percent(from), percent(to)));
    const span = [...new Set([links.at(-1).from, links[0].from])].map(percent).join(" to ");
    const more = links.length - rows.length;
    return element(
      "details",
      {},
      element("summary", {}, `Link quality: ${span} of a neighbour's lone frames arrive`),
      element("table", {}, row("th", "Neighbour", "From it", "To it"), ...rows),
      more ? element("p", { className: "quiet" }, `And ${counted(more, "weaker link")}.`) : "",
    );
  }

  /** Why the radio lost a frame, in its own terms. */
  cause({ kind, node, slot }) {
    const words = (kind === "radio" || kind === "collision") && this.run.causes[`${node}@${slot}`];
    return words ? element("small", {}, `It ${words}.`) : "";
  }

  history(node) {
    const events = this.run.eventsOf(node);
    const crash = this.run.crashes[node];
    if (crash !== undefined) events.unshift({ slot: crash, kind: "crashed", senders: [] });
    events.sort((a, b) => a.slot - b.slot);
    const lines = events.slice(0, MOST_STORY_LINES).map((event) => {
      const go = { className: "link", onclick: () => this.seek(event.slot) };
      const when = element("button", go, `Slot ${figure(event.slot)}`);
      const what = element("span", {}, ...this.sentence(event), this.cause(event));
      return element("li", {}, when, what);
    });
    const more = events.length - lines.length;
    const rest = `${counted(more, "later event")}: see slotcast export --to csv.`;
    return [element("ol", {}, ...lines), more ? element("p", { className: "quiet" }, rest) : ""];
  }

  excuse(node, slot) {
    const { played, crashes, coveredIn } = this.run;
    if (slot > played) return "the run had stopped";
    if (crashes[node] <= slot) return "had crashed";
    return coveredIn[node] >= slot ? "did not hold the message" : "no log shows the frame";
  }

  sentence({ kind, slot, node, channel, senders }) {
    const who = this.names(senders);
    return {
      sent: [`Sent the message on channel ${channel}`],
      sentHeader: [`Sent a header alone on channel ${channel}`],
      unsent: [`Was to send on channel ${channel}, but ${this.excuse(node, slot)}`],
      covered: ["Got the message from ", ...who],
      repeat: ["Got another frame from ", ...who],
      heardHeader: ["Got a header alone from ", ...who],
      collision: ["Heard a collision of ", ...who],
      loss: ["Lost the frame from ", ...who, " to radio loss"],
      radio: ["Could not decode the frame from ", ...who],
      jam: ["Lost the frame from ", ...who, " to jamming"],
      disputed: ["Logged something that the logged frames do not bear out"],
      unlogged: ["Must have heard ", ...who, ", but no log says so"],
      crashed: ["Crashed"],
    }[kind];
  }
}
