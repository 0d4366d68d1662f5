"""What a router keeps on disk.

`store` commits each turn's records to SQLite. `disk` decides what happens when the disk is full.
"""
