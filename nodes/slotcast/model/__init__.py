"""The nouns: networks, schedules, options, log events and verdicts. No I/O."""
