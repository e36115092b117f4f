"""Limits on what Slotcast takes. Each is stated in the docs."""

MAX_NODES = 2_000_000
MAX_PAIRS = 50_000_000
"""The limit on links and interference pairs together."""
MAX_CHANNEL = 2**31 - 1
MAX_SLOT = 2**31 - 1
MAX_SEED = 2**53 - 1
"""The largest whole number that JSON carries exactly in every language."""
MAX_PAYLOAD_BYTES = 1024 * 1024
MAX_HEADER_BYTES = 1024
MAX_VALUE_BYTES = 1024 * 1024
"""The limit on an output, a recorded value, or all parameters together, as JSON."""
MAX_WORKERS = 10_000
