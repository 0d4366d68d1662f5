"""Readies a lab's folder for a start, and guards the bookings that an earlier run left in it."""

import time
from contextlib import closing

from routerd.lab.folder import LabFolder, write_atomically
from routerd.model.errors import InputError
from routerd.model.plain import Json
from routerd.model.topology import Topology


def prepare(folder: LabFolder, name: str, topology: Topology, *, fresh: bool) -> None:
    if fresh:
        folder.clear()
    earlier, description = folder.manifest(), topology.describe()
    for link in links_gone(earlier.get("topology"), description):
        if any(_holds_claims(folder, router, link["id"]) for router in link["endpoints"]):
            raise InputError(
                f"the lab has bookings on link {link['id']!r}, which this topology lacks; "
                "cancel them under the old topology, or discard them all with --fresh"
            )
    folder.ensure_token()
    # Unset settings stay unset, for the supervisor to scale.
    unset = type(topology.settings).model_fields.keys() - topology.settings.model_fields_set
    text = topology.model_dump_json(by_alias=True, exclude={"settings": unset}, indent=2)
    write_atomically(folder.topology_file, text)
    epoch = earlier.get("epoch", int(time.time()))
    folder.write_manifest(
        {"kind": "processes", "name": name, "epoch": epoch, "topology": description}
    )


def links_gone(before: Json | None, after: Json) -> list[Json]:
    """A router checks its own links against its store, but cannot know who is at their far end."""
    ends = {link["id"]: set(link["endpoints"]) for link in after["links"]}
    links = before["links"] if before else []
    return [link for link in links if ends.get(link["id"]) != set(link["endpoints"])]


def _holds_claims(folder: LabFolder, router: str, link_id: str) -> bool:
    from routerd.daemon.store import Store
    from routerd.model.records import Claim

    path = folder.router_folder(router) / "store.sqlite"
    if not path.exists():
        return False
    with closing(Store(path, router)) as store:
        claims = [record for record in store.load() if isinstance(record, Claim)]
    return any(claim.link == link_id and claim.end > time.time() for claim in claims)
