"""The routers and links of a running lab, looked up by the names that a user types."""

import unicodedata
from typing import Any

from routerd.model.errors import InputError, suggestion
from routerd.model.plain import Json


class Directory:
    def __init__(self, addresses: dict[str, Json], links: list[Json]) -> None:
        self.addresses = addresses
        self.links = links

    @staticmethod
    def of_manifest(manifest: Json) -> "Directory":
        return Directory(manifest["routers"], manifest["topology"]["links"])

    def router(self, name: str) -> str:
        name = unicodedata.normalize("NFC", name)
        if name not in self.addresses:
            raise InputError(f"there is no router {name!r}{suggestion(name, self.addresses)}")
        return name

    def router_or_link(self, name: Any) -> Any:
        """For `avoid`, where a router could not tell a slip of the pen from a distant name."""
        known = {*self.addresses, *(link["id"] for link in self.links)}
        if isinstance(name, str) and (name := unicodedata.normalize("NFC", name)) not in known:
            raise InputError(f"avoid: there is no router or link {name!r}{suggestion(name, known)}")
        return name

    def link(self, first: str, second: str | None) -> Json:
        """The link between two routers, or the link whose id is `first`."""
        if second is None:
            by_id = {link["id"]: link for link in self.links}
            if (link := by_id.get(unicodedata.normalize("NFC", first))) is None:
                raise InputError(f"there is no link {first!r}{suggestion(first, by_id)}")
            return link
        first, second = self.router(first), self.router(second)
        own = [link for link in self.links if first in link["endpoints"]]
        between = [link for link in own if set(link["endpoints"]) == {first, second}]
        if not between:
            neighbors = sorted({name for link in own for name in link["endpoints"]} - {first})
            raise InputError(
                f"no link joins {first} and {second}; "
                f"{first}'s neighbours are {', '.join(neighbors) or 'none'}"
            )
        if len(between) > 1:
            ids = ", ".join(link["id"] for link in between)
            raise InputError(
                f"several links join {first} and {second}; give one's id instead: {ids}"
            )
        return between[0]
