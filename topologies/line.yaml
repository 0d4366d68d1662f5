# The example of Lemma 2 in "Distance Vector-based Advance Reservation with Delay Performance
# Guarantees" by Fazlollahi and Starobinski. Book 2G from C to D: plain widest-path Bellman-Ford
# would loop between B and C for good, where SSM leaves every router at 1G.
name: line
defaults: {bandwidth: 3G, delay: 1ms}
nodes: [A, B, C, D]
links:
  - endpoints: [A, B]
  - endpoints: [B, C]
  - endpoints: [C, D]
