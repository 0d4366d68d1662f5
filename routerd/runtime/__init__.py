"""What the core has in place of an event loop: given time, timers, tasks and an outbox."""
