# Abilene, the Internet2 backbone: 11 routers and 14 links of 10G.
# Sites and links are from the Internet Topology Zoo (Knight, Nguyen, Falkner, Bowden and Roughan;
# CC BY 4.0), by way of TopoHub. Each delay is the link's great-circle length at 200 km a millisecond.
name: abilene
defaults: {bandwidth: 10G}
nodes:
  Seattle: {position: [-122.33, 47.61]}
  Sunnyvale: {position: [-122.04, 37.37]}
  LosAngeles: {position: [-118.24, 34.05]}
  Denver: {position: [-104.98, 39.74]}
  Houston: {position: [-95.36, 29.76]}
  KansasCity: {position: [-94.63, 39.11]}
  Chicago: {position: [-87.65, 41.85]}
  Indianapolis: {position: [-86.16, 39.77]}
  Atlanta: {position: [-84.39, 33.75]}
  Washington: {position: [-77.04, 38.9]}
  NewYork: {position: [-74.01, 40.71]}
links:
  - {endpoints: [Seattle, Sunnyvale], delay: 5.7ms}
  - {endpoints: [Seattle, Denver], delay: 8.2ms}
  - {endpoints: [Sunnyvale, LosAngeles], delay: 2.5ms}
  - {endpoints: [Sunnyvale, Denver], delay: 7.5ms}
  - {endpoints: [LosAngeles, Houston], delay: 11.0ms}
  - {endpoints: [Denver, KansasCity], delay: 4.5ms}
  - {endpoints: [Houston, KansasCity], delay: 5.2ms}
  - {endpoints: [Houston, Atlanta], delay: 5.6ms}
  - {endpoints: [KansasCity, Indianapolis], delay: 3.7ms}
  - {endpoints: [Chicago, Indianapolis], delay: 1.3ms}
  - {endpoints: [Chicago, NewYork], delay: 5.7ms}
  - {endpoints: [Indianapolis, Atlanta], delay: 3.4ms}
  - {endpoints: [Atlanta, Washington], delay: 4.4ms}
  - {endpoints: [Washington, NewYork], delay: 1.6ms}
