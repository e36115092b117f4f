// The run, as Python wrote it into the page, with the look-ups that the views need.

class Run {
  constructor(data) {
    Object.assign(this, data);
    this.size = data.names.length;
    this.nodes = data.names.map((_, node) => node);
    this.coveredIn = new Float64Array(this.size).fill(Infinity);
    this.parent = new Int32Array(this.size).fill(-1);
    this.coveredIn[this.source] = 0;
    /** The covered nodes in order of time, and the slot of each. */
    this.order = [this.source];
    this.orderSlots = [0];
    this.kindsSeen = new Set();
    const used = new Set(data.channels);
    for (const { kind, slot, node, channel, senders } of this.between(0, Infinity)) {
      this.kindsSeen.add(kind);
      used.add(channel);
      if (kind !== "covered") continue;
      [this.coveredIn[node], this.parent[node]] = [slot, senders[0]];
      this.order.push(node);
      this.orderSlots.push(slot);
    }
    this.missed = this.nodes.filter((node) => this.coveredIn[node] === Infinity);
    this.missed.sort((a, b) => this.hops[a] - this.hops[b]);
    this.channelList = [...used].sort((a, b) => a - b);
    this.channelRow = new Map(this.channelList.map((channel, row) => [channel, row]));
    this.hasQualities = this.shortfalls.length > 0;
    this.fewChannels = this.channelList.length <= this.colours.length;
  }

  event(index) {
    const { slot, kind, node, channel, senders } = this.events;
    return {
      slot: slot[index],
      kind: this.kinds[kind[index]],
      node: node[index],
      channel: channel[index],
      senders: senders[index],
    };
  }

  *between(first, last) {
    const end = countUpTo(this.events.slot, last);
    for (let at = countUpTo(this.events.slot, first - 1); at < end; at++) yield this.event(at);
  }

  eventsOf(node) {
    const found = [];
    this.events.node.forEach((owner, at) => owner === node && found.push(this.event(at)));
    return found;
  }

  /** The first slot after `slot` in which anything happens, or else the last one. */
  nextBusy(slot) {
    return this.events.slot[countUpTo(this.events.slot, slot)] ?? this.span;
  }

  coveredBy(slot) {
    return countUpTo(this.orderSlots, slot);
  }

  neighbours(node) {
    const found = [];
    this.links.forEach((end, at) => end === node && found.push(this.links[at ^ 1]));
    return found;
  }

  /** The share of lone frames that reach the end at this place in `links` from the other end. */
  quality(at) {
    return (1000 - this.shortfalls[at]) / 1000;
  }

  /** Each neighbour, with the link's quality from it and to it. The best heard comes first. */
  qualities(node) {
    const found = [];
    this.links.forEach((end, at) => {
      if (end !== node) return;
      found.push({ other: this.links[at ^ 1], from: this.quality(at), to: this.quality(at ^ 1) });
    });
    return found.sort((a, b) => b.from - a.from || b.to - a.to);
  }

  /** The nodes that the message passed on its way to `node`, from the source on. */
  pathTo(node) {
    const path = new Set();
    for (let at = node; at >= 0 && !path.has(at); at = this.parent[at]) path.add(at);
    return [...path].reverse();
  }

  roundOf(slot) {
    return this.rounds.find((round) => round.first_slot <= slot && slot <= round.last_slot);
  }

  jammedIn(slot) {
    const jams = this.jams.filter((jam) => jam.first <= slot && slot <= jam.last);
    return [...new Set(jams.map((jam) => jam.channel))];
  }

  channelColour(channel) {
    return this.fewChannels ? this.colours[this.channelRow.get(channel)] : ACCENT;
  }
}

const isFrame = (kind) => kind === "sent" || kind === "sentHeader";
const isLost = (kind) => kind === "loss" || kind === "jam" || kind === "radio";
const isDoubtful = (kind) => kind === "disputed" || kind === "unlogged";
