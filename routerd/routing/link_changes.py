"""Link properties set at run time. They are stored, since bookings may come to rely on them."""

from routerd.model.config import LinkConfig
from routerd.model.records import LinkChange
from routerd.model.requests import LinkUpdate
from routerd.runtime.runtime import Runtime


class LinkChanges:
    def __init__(self, runtime: Runtime, links: list[LinkConfig], stored: list[LinkChange]) -> None:
        self._runtime = runtime
        self._configured = {link.id: link for link in links}
        self.current = dict(self._configured)
        for change in stored:
            link = self._configured.get(change.link)
            # An edit of the config is newer than the change, and wins.
            if link and getattr(link, change.field) == change.configured:
                update = {change.field: change.value}
                self.current[link.id] = self.current[link.id].model_copy(update=update)
            else:
                runtime.erase(change)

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
