"""A router's links to its neighbours, on real sockets.

A `link_end` has one TCP `session` for messages and one UDP port for hellos and packets, and
emulates delay, loss and cuts on both. `standby` sends hellos while the event loop is held up.
"""
