"""A booking's life at its source, from a client's request to its final state.

`requests` takes the clients' calls, and `modify` works out what a change asks for. `setup` tries
until a new version is committed on every hop, and the `registry` stores the booking and follows
the clock. After a fault, `repair` moves the booking onto the `detours` that it finds.
"""
