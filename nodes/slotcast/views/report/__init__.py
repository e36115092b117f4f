"""One HTML page for a run. Its script and styles are the files in `assets/`."""
