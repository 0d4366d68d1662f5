"""The booking methods, which a request picks by name. Each proposes a start and paths.

A method is a coroutine that runs at the source, with the `context` of what that router knows. It
has a module here and a line in the `registry`. Retries, durability and repair are not its concern.
"""
