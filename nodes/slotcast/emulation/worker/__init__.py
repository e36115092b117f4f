"""The side that holds the agents. No sockets and no asyncio."""
