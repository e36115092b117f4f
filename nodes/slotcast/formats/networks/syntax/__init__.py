"""Parses JSON, XML and YAML within the limits, without asking what they mean.

Read `file` first. It tells which syntax a file has, parses XML itself, and calls on `json_tree` and
`yaml_tree` for the other two.
"""
