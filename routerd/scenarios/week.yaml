title: A week of holds, maintenance and priorities
about: >
  A telescope sends its data to a computing centre, over a direct link of 10G or
  by a relay at 5G. Bookings are made days ahead, so most trouble is dealt with
  before any of them has begun.
topology:
  name: observatory
  links:
    - {endpoints: [Telescope, Centre], id: direct, bandwidth: 10G, delay: 8ms}
    - {endpoints: [Telescope, Relay], bandwidth: 5G, delay: 9ms}
    - {endpoints: [Relay, Centre], bandwidth: 5G, delay: 9ms}
speed: 14400   # on a live lab, four hours pass in a second
steps:
  - say: Two groups put bandwidth on hold. Each has a day to make up its mind.
    reserve:
      name: survey
      source: Telescope
      destination: Centre
      bandwidth: 4G
      duration: 1d
      start: 2d
      hold: 1d
    expect: {state: held, links: direct}
  - reserve:
      name: archive
      source: Telescope
      destination: Centre
      bandwidth: 6G
      duration: 1d
      start: 2d
      hold: 1d

  - at: 12h
    commit: survey
    expect: {state: scheduled}

  - at: 1d12h
    say: The other hold has lapsed. Now work on the direct link is announced, and the survey makes way.
    link_drain: {link: direct, start: 2d, end: 3d}
    expect:
      - {booking: archive, state: expired}
      - {booking: survey, start: 2d, via: Relay}

  - at: 2d12h
    say: The survey runs, and wants more. The relay has 5G and no more; a refusal changes nothing.
    modify: {booking: survey, bandwidth: 5G}
    expect: {state: active}
  - modify: {booking: survey, bandwidth: 8G}
    expect: {refused: no_capacity, bandwidth: 5G}

  - at: 3d12h
    say: A mirror books the whole direct link. It does not mind when it runs.
    reserve:
      name: mirror
      source: Telescope
      destination: Centre
      bandwidth: 10G
      duration: 1d
      start: 4d16h
      movable: true

  - at: 4d
    say: A comet will not wait. It takes the mirror's place, and the mirror runs after it.
    reserve:
      name: comet
      source: Telescope
      destination: Centre
      bandwidth: 10G
      duration: 16h
      start: 4d16h
      priority: 0
      preempt: true
    expect:
      - start: 4d16h
      - {booking: mirror, state: scheduled, start: 5d8h}

  - at: 7d
    say: The week is over, and nothing is left booked.
    expect:
      - {booking: mirror, state: finished}
      - routes: {router: Telescope, destination: Centre, bandwidth: 10G}
      - check: ok
