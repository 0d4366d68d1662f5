# D, E and São Paulo each hang on one link, so no detour leads to them.
name: kept
defaults: {bandwidth: 10G, delay: 1ms, metrics: {risk: 1}}
links:
  - endpoints: [A, B]
  - endpoints: [B, C]
  - endpoints: [A, C]
  - endpoints: [C, D]
  - endpoints: [C, E]
  - {endpoints: [B, São Paulo], id: coast}
