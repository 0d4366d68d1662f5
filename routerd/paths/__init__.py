"""Solvers that see a whole graph. Routers never use them; the checks do."""
