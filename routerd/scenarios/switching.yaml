title: Changing path lets a booking start sooner
about: >
  Two paths lead from A to D. One is taken from 1h to 3h, and the other from 3h
  to 5h. Neither is free all the way from 1h to 4h, yet at every instant one of
  them is.
topology:
  name: diamond
  defaults: {bandwidth: 10G, delay: 1ms}
  links:
    - endpoints: [A, B]
    - endpoints: [B, D]
    - endpoints: [A, C]
    - endpoints: [C, D]
steps:
  - say: Two bookings fill the last link of each path, one after the other.
    reserve: {name: early, source: B, destination: D, bandwidth: 10G, duration: 2h, start: 1h}
  - reserve: {name: late, source: C, destination: D, bandwidth: 10G, duration: 2h, start: 3h}

  - say: A has heard of neither booking, but its table has a next hop for each slot of time.
    expect:
      - routes: {router: A, destination: D, at: 2h, next_hop: C, bandwidth: 10G}
      - routes: {router: A, destination: D, at: 4h, next_hop: B, bandwidth: 10G}

  - say: Held to one path, three hours of 10G cannot start at 1h. The refusal says when they can.
    reserve:
      name: rigid
      source: A
      destination: D
      bandwidth: 10G
      duration: 3h
      start: 1h
      latest_start: 1h
      switching: false
    expect: {refused: no_capacity, earliest_start: 3h}

  - say: Free to switch, the same request starts on time.
    reserve: {name: supple, source: A, destination: D, bandwidth: 10G, duration: 3h, start: 1h}
    expect: {start: 1h, paths: [A > C > D, A > B > D]}

  - say: Now both paths are full until 4h, and even 1G has to wait for that.
    reserve: {name: small, source: A, destination: D, bandwidth: 1G, duration: 1h, start: 1h}
    expect: {start: 4h, path: A > B > D, check: ok}
