"""Writes a network in the formats that `convert --to` offers."""
