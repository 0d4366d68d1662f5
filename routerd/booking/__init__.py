"""Advance reservation: admission control, signalling, path search, and each booking's life.

Every router plays two parts. As a hop it admits claims to its own outgoing links and passes
messages on. As a source it owns the bookings that start at it. Routing tables are only hints.

A subpackage imports only those before it: `admission`, `signalling`, `search`, `methods`,
`lifecycle`. `service` builds them, and shows where each message goes.
"""
