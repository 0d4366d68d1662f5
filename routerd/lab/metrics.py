"""The metrics of a lab's routers, as one page for Prometheus."""

from collections.abc import Mapping, Sequence
from typing import Any

from prometheus_client import generate_latest

from routerd.daemon.prometheus import registry_of

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def exposition(answers: Mapping[str, dict[str, Any]], routers: Sequence[str]) -> bytes:
    """`answers` holds what the `metrics` method gave. Any other of `routers` counts as down."""
    return generate_latest(registry_of(lambda: answers, routers))
