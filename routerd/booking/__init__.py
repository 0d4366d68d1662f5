"""Booking bandwidth. Tables are hints: the router that sends on a link alone admits to it.

Every router plays two parts. As a hop it keeps calendars (`calendar`, `ledger`) and passes
messages on (`signalling`, `probing`). As a source it owns the bookings that start at it
(`registry`), and makes, moves and ends them (`admission`, `repair`, `attempts`, `releases`).
"""
