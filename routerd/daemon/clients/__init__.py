"""The client socket, on which programs and commands call a router.

A `connection` authenticates its client and decodes its requests. `calls` hands each request to the
core, or answers it if it is about the process, and routes the answer back.
"""
