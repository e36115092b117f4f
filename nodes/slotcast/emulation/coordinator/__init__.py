"""The side that keeps the slot clock and collects the logs. No sockets and no asyncio."""
