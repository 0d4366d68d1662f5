"""Link properties and drains set at run time. They are stored: bookings rely on them."""

from routerd.model.config import LinkConfig
from routerd.model.errors import RequestError
from routerd.model.records import Drain, LinkChange, Record
from routerd.model.requests import LinkUpdate
from routerd.model.spans import Span, subtract, union
from routerd.runtime.runtime import Runtime

MAX_DRAINS = 1000


class LinkChanges:
    def __init__(self, runtime: Runtime, links: list[LinkConfig], stored: list[Record]) -> None:
        self._runtime = runtime
        self._configured = {link.id: link for link in links}
        self.current = dict(self._configured)
        for change in (record for record in stored if isinstance(record, LinkChange)):
            link = self._configured.get(change.link)
            # An edit of the config is newer than the change, and wins.
            if link and getattr(link, change.field) == change.configured:
                update = {change.field: change.value}
                self.current[link.id] = self.current[link.id].model_copy(update=update)
            else:
                runtime.erase(change)
        for drain in (record for record in stored if isinstance(record, Drain)):
            if link := self.current.get(drain.link):
                drains = sorted([*link.drains, (drain.start, drain.end)])
                self.current[link.id] = link.with_drains(drains)
            else:
                runtime.erase(drain)

    def drain(self, link_id: str, span: Span, *, undo: bool) -> LinkConfig:
        """Adds a drain to a link or takes one away, and forgets the drains that are over."""
        link = self.current[link_id]
        ahead = [drain for drain in link.drains if drain[1] > self._runtime.second]
        drains = subtract(ahead, [span]) if undo else union([*ahead, span])
        if len(drains) > MAX_DRAINS:
            raise RequestError("busy", f"link {link_id} has {MAX_DRAINS} drains already")
        for drain in link.drains:
            self._runtime.erase(Drain(link_id, *drain))
        for drain in drains:
            self._runtime.save(Drain(link_id, *drain))
        self.current[link_id] = link.with_drains(drains)
        return self.current[link_id]

    def preview(self, update: LinkUpdate) -> LinkConfig:
        """The link as it would be after `update`."""
        values = update.model_dump(exclude={"link", "delay"}, exclude_none=True)
        if update.delay is not None:
            values["delay_us"] = round(update.delay * 1000)
        return self.current[update.link].model_copy(update=values)

    def apply(self, link: LinkConfig) -> None:
        for field, value in link:
            if value != getattr(self.current[link.id], field):
                configured = getattr(self._configured[link.id], field)
                self._runtime.save(LinkChange(link.id, field, configured, value))
        self.current[link.id] = link
