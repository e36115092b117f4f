"""Parses JSON, XML, YAML and the like within the limits, without asking what they mean."""
