"""Clients of a router's socket, for asyncio and for blocking code."""
