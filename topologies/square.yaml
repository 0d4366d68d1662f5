# The example of section 4.1 in "Distance Vector-based Advance Reservation with Delay Performance
# Guarantees" by Fazlollahi and Starobinski. Book 10G from A to D for 3 hours: the booking takes
# A-B-C-D until B-D widens, and then switches to A-B-D.
name: square
defaults: {bandwidth: 10G, delay: 1ms}
nodes: [A, B, C, D]
links:
  - endpoints: [A, B]
  - endpoints: [B, C]
  - endpoints: [C, D]
  - endpoints: [B, D]
    bandwidth: 20G
    calendar: [{start: now, end: +2h, bandwidth: 5G}]
