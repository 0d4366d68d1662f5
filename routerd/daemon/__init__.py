"""The shell that runs a router on uvloop, real sockets and SQLite.

`process` starts it. `shell` feeds inputs to the router's core, stores each turn's writes, and then
sends its messages and answers. The shell may read the core's state, but never writes it.
"""
