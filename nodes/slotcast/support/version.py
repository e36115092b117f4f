"""The package's version, where a worker can read it without loading package metadata."""

VERSION = "0.1.0"
