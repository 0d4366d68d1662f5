title: A booking survives what its limits allow
about: >
  Two bookings cross Abilene. One takes any path, and one needs a short delay.
  See how each fares when a link and then a router fail, and what a silent
  failure costs.
topology: abilene
steps:
  - say: Both get the path with the fewest hops.
    reserve: {name: backup, source: Seattle, destination: Chicago, bandwidth: 4G, duration: 2h}
    expect: {state: active, path: Seattle > Denver > KansasCity > Indianapolis > Chicago}

  - reserve:
      name: concert
      source: Denver
      destination: Indianapolis
      bandwidth: 2G
      duration: 2h
      max_delay: 15ms
    expect: {via: Denver-KansasCity}

  - at: 2s
    say: >
      A link under both fails, and nobody is told. Missing hellos give it away.
      The only way round is too long for the concert, which waits rather than
      break its limit.
    link_down: {link: [Denver, KansasCity], silent: true}
    expect:
      - {moved: 1, broken: 1}
      - {booking: backup, state: active, via: Houston}
      - {booking: concert, state: broken}
      - routes: {router: Denver, destination: KansasCity, hops: 4}

  - at: 5s
    say: >
      The link is mended. The concert kept its claims, and returns by itself.
      The backup stays where it is: a booking that works is left alone.
    link_up: [Denver, KansasCity]
    expect:
      - {booking: concert, state: active}
      - {booking: backup, via: Houston}

  - at: 7s
    say: >
      Houston dies. Its neighbours see their connections close, so they need not
      wait for hellos. Compare the time with that of the silent cut.
    node_kill: Houston
    expect:
      - {booking: backup, state: active, not_via: Houston}

  - at: 9s
    say: Houston restarts from its own disk, and lets go of what the backup had there.
    node_start: Houston
    expect:
      - routes: {router: Houston, destination: Seattle, reachable: true}
      - check: ok
