"""The schedulers, a folder each, and the lower bounds. They plan on links, and touch no files."""
