"""Text for people: results, progress and help.

The `text` modules turn what `--json` would print into lines, and `layout` fits them to a terminal.
"""
