"""Flags and arguments that several commands share, with their parsing and shell completion.

Each is an annotated type, which a command uses in its signature.
"""
