"""The shell that runs a router on uvloop, real sockets and SQLite."""
