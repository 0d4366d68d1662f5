"""Many daemons at once. A lab starts, faults and observes routers, and never routes for them."""
