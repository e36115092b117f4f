"""A small study. Run it as a script, or cell by cell in an editor that knows `# %%`."""

# %% Make a network. slotcast.read_network("your-file") gives the same kind of graph.
import slotcast

graph = slotcast.generate(80, channels=4, side=500, seed=1)

# %% How long is each scheduler's broadcast?
for row in slotcast.compare(graph, ["bts", "ets", "fast"]):
    print(f"{row.algorithm}: {row.length} slots, {row.gap} above the lower bound")

# %% Draw who covers whom.
plan = slotcast.schedule(graph, "fast")
slotcast.draw(graph, plan).figure.savefig("broadcast.png")

# %% Play it over MQTT. The verdict comes from the logs.
result = slotcast.run(graph, schedule=plan)
print(result.verdict, "in", result.latency, "slots; see", slotcast.report(result.folder))

# %% How often does it reach everyone when frames are lost?
for loss in 0.001, 0.01, 0.05:
    print(f"loss {loss:.1%}: {slotcast.trials(graph, 50, schedule=plan, loss=loss).chance:.0%}")
