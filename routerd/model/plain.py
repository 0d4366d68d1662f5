"""The type of a map that crosses the socket or is printed by `--json`."""

from typing import Any

Json = dict[str, Any]
