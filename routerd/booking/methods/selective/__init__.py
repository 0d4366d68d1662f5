"""Selective probing, after Chen and Nahrstedt: one generic algorithm, and its `variants`.

Probes compete on their way to the destination (`probes`), an ack claims the winner's path on its
way back (`acks`), and the `source` runs the iterations. A path is sought for one interval only.
"""
