"""What has no subject of its own: argument checks, wording, limits and child processes."""
