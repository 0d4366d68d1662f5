"""The shell that runs routers in virtual time from a seed, and the checks on them."""
