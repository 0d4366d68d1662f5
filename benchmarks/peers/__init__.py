"""routerd beside FRR, BIRD and babeld. `__main__.py` says what is measured, and how."""
