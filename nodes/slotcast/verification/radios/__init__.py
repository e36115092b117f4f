"""The verifier's own statement of each radio. It shares no logic with `slotcast.radios`."""
