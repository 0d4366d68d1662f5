"""Datagrams that go hop by hop: single traced packets, and the paced traffic of a booking."""
