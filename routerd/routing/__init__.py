"""Which neighbours are alive, and the widest path through them at each future instant."""
