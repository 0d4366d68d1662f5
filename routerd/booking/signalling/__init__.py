"""The messages that put a booking's claims on its hops and take them off, much as RSVP-TE does.

The `source` sends Reserve and Confirm downstream, and each `hop` admits them and passes them on.
Answers, and the `notices` that a hop sends when a link fails or `preemption` takes a claim away, go
back along the same links (`replies`). `timeouts` bounds the wait, and `teardown` releases claims.
"""
