// The slot clock: play, pause, step and scrub.

const LONGEST_SILENCE = 10;

class Player {
  constructor(run, state, changed) {
    Object.assign(this, { run, state, changed, timer: null });
    byId("scrubber").max = run.span;
    byId("scrubber").oninput = (event) => this.seek(event.target.valueAsNumber);
    byId("play").onclick = () => this.toggle();
    byId("back").onclick = () => this.step(-1);
    byId("forward").onclick = () => this.step(1);
    byId("speed").value = run.span > 400 ? 30 : run.span > 60 ? 10 : 3;
  }

  show(slot) {
    const { run, state } = this;
    state.slot = clamp(slot, 0, run.span);
    byId("scrubber").value = state.slot;
    byId("clock").textContent = `Slot ${figure(state.slot)} of ${figure(run.span)}`;
    byId("now").textContent = byId("now").title = describeSlot(run, state.slot);
    this.changed();
  }

  seek(slot) {
    this.pause();
    this.show(slot);
  }

  step(slots) {
    this.seek(this.state.slot + slots);
  }

  toggle() {
    if (this.timer !== null) return this.pause();
    byId("play").textContent = "Pause";
    this.advance(this.state.slot >= this.run.played ? 0 : this.state.slot + 1);
  }

  pause() {
    clearTimeout(this.timer);
    this.timer = null;
    byId("play").textContent = "Play";
  }

  advance(slot) {
    this.show(slot);
    if (slot >= this.run.span) return this.pause();
    const busy = this.run.nextBusy(slot);
    const next = busy - slot > LONGEST_SILENCE ? busy : slot + 1;
    this.timer = setTimeout(() => this.advance(next), 1000 / byId("speed").value);
  }
}
