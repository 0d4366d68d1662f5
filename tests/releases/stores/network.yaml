# The network in which router A wrote the stores beside this file.
defaults: {metrics: {risk: 1}}
links:
  - endpoints: [A, B]
  - endpoints: [B, São Paulo]
  - endpoints: [A, C]
  - endpoints: [C, São Paulo]
