// The legend, drawn with the map's own marks. It lists only what this run has.

function legendEntry(label, draw) {
  const canvas = element("canvas", {});
  draw(blank(canvas, 24, 24));
  return element("li", {}, canvas, label);
}

function colourKey(run, colouring) {
  if (colouring === "channel") {
    return run.channelList.map((channel) =>
      legendEntry(`channel ${channel}`, (pen) =>
        MARKS.holding(pen, 12, 12, 5, run.channelColour(channel))));
  }
  const ramp = element("span", { className: "ramp" });
  ramp.style.background = `linear-gradient(to right, ${RAMP})`;
  return [element("li", {}, "covered in slot 0", ramp, figure(run.orderSlots.at(-1)))];
}

function showLegend(run, colouring) {
  const mark = (kind, colour = MUTED) => (pen) => MARKS[kind](pen, 12, 12, 5, colour, "c");
  const line = (look) => (pen) => segment(pen, 2, 12, 22, 12, look);
  const seen = (...kinds) => kinds.some((kind) => run.kindsSeen.has(kind));
  const missed = run.verdict === "inconclusive" ? "not shown covered" : "never covered";
  const links = run.hasQualities ? LINK_GRADES : [{ label: "link", look: LINK_LOOK }];
  const entries = [
    ["source", mark("source")],
    ["waiting", mark("waiting")],
    ["covered", mark("holding")],
    ["sends on channel c", mark("sent", INK)],
    run.size > CROWD && ["sends", (pen) => MARKS.sentSmall(pen, 12, 12, 2, INK)],
    seen("sentHeader") && ["sends a header", mark("sentHeader", INK)],
    ["covers", (pen) => arrow(pen, 1, 12, 23, 12, 0, lineLook("covered", INK, 4))],
    seen("repeat", "heardHeader") && ["other reception", line(lineLook("repeat", INK))],
    ["collision", mark("collision")],
    seen("loss") && ["lost", mark("loss")],
    seen("radio") && ["lost to the radio", mark("radio")],
    seen("jam") && ["jammed", mark("jam")],
    seen("unsent") && ["planned, not sent", mark("unsent")],
    seen("disputed", "unlogged") && ["log line missing or wrong", mark("disputed")],
    Object.keys(run.crashes).length && ["crashed", mark("crashed")],
    run.missed.length && [missed, mark("missed")],
    ["tree so far", line(TREE_LOOK)],
    ...links.map(({ label, look }) => [label, line(look)]),
    ["chosen node's path", line(PATH_LOOK)],
  ].filter(Boolean);
  byId("legend").replaceChildren(
    ...colourKey(run, colouring),
    ...entries.map(([label, draw]) => legendEntry(label, draw)),
  );
}
