"""The commands, one module for each family of them.

A module registers its commands on a Typer `app`, and `main` lists it and imports it on demand. A
command imports heavy modules inside its function, and hands its result to `context.show`.
`bulk`, `demo` and `watch` hold the bodies of commands that are registered elsewhere.
"""
