"""What a router reports about itself: metrics, the event log, and captures of its links.

The shell shows every input and output to `monitor`, which feeds the rest. Nothing here changes the
core. `prometheus` and `metrics_port` are imported only when metrics are served.
"""
