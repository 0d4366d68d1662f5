"""Files of work for a network, run in the simulator or on a live lab: scenarios, and bookings."""
