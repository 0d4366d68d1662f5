"""The nouns that every other package shares: quantities, time, topologies and bookings."""
