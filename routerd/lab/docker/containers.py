"""A lab of containers, from the host. Compose's labels tell what belongs to it."""

import hashlib
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from routerd.client.blocking import BlockingClient
from routerd.lab.docker import engine
from routerd.lab.folder import LabFolder, already_running, write_atomically
from routerd.model.errors import InputError, RouterdError, UnreachableError
from routerd.model.plain import Json

if TYPE_CHECKING:
    from routerd.lab.docker.inside import ObservedLab
    from routerd.model.topology import Topology


START_SECONDS = 120


class Containers:
    kind = "containers"

    def __init__(
        self, folder: LabFolder, subnet: str | None = None, port: int | None = None
    ) -> None:
        self._folder = folder
        self._subnet = subnet
        self._port = port

    @property
    def is_running(self) -> bool:
        try:
            project = self._folder.manifest()["project"]
            return bool(
                engine.run("docker", "ps", "--quiet", "--filter", engine.in_project(project))
            )
        except (KeyError, RouterdError):
            return False

    def require_tools(self) -> list[str]:
        """Returns the Compose command."""
        engine.require_engine()
        return engine.compose_command()

    def start(
        self,
        name: str,
        topology: "Topology",
        *,
        fresh: bool,
        owned: bool,
        progress: Callable[[str], None],
    ) -> None:
        """Containers outlive the program that starts them, `owned` or not."""
        from routerd.lab.docker.compose_file import compose_text
        from routerd.lab.docker.image import build_image
        from routerd.lab.docker.layout import plain_name
        from routerd.lab.docker.placement import place
        from routerd.lab.preparation import links_gone

        compose = self.require_tools()
        with self._folder.locked(name):
            if self.is_running:
                raise already_running(name)
            # Two homes may each have a lab of this name.
            digest = hashlib.sha256(bytes(self._folder.path)).hexdigest()[:6]
            own_project = f"routerd-{plain_name(name) or 'lab'}-{digest}"
            earlier = self._folder.manifest()
            project = earlier.get("project", own_project)
            # The stores are in volumes and cannot be read from here, so any link may be booked.
            if not fresh and (gone := links_gone(earlier.get("topology"), topology.describe())):
                raise InputError(
                    f"the lab may have bookings on link {gone[0]['id']!r}, which this topology "
                    "lacks; discard them with --fresh, or pick another name with --lab NAME"
                )
            _remove(project, volumes=False)
            layout = place(topology, self._subnet, self._port)
            build_image(progress)
            if fresh:
                _remove(project, volumes=True)
            file = self._folder.path / "docker-compose.yml"
            write_atomically(file, compose_text(layout, name, context=None))
            kept = {"topology": earlier["topology"]} if "topology" in earlier and not fresh else {}
            self._folder.write_manifest(
                {"kind": self.kind, "name": name, "project": project} | kept
            )
            try:
                progress(f"starting {len(layout.services) + 1} containers")
                arguments = "--project-name", project, "--file", str(file), "up", "--detach"
                # Compose 1.29 gives up on an engine that is slow to start many containers.
                engine.run(*compose, *arguments, environment={"COMPOSE_HTTP_TIMEOUT": "600"})
                self.adopt(project, must_run=True, progress=progress)
            except BaseException:
                _remove(project, volumes=False)
                raise

    def adopt(self, project: str, *, must_run: bool, progress: Callable[[str], None]) -> None:
        """Picks up a Compose project's token and ports, and waits until its routers answer."""
        from routerd.lab.docker.inside import variable

        containers = engine.inspected(
            "container", engine.in_project(project), f"label={engine.ROLE_LABEL}"
        )
        observer, lab = observer_of(containers)
        routers, names = {}, {}
        for container in containers:
            if text := _environment(container).get("ROUTERD_CONFIG"):
                name = variable("ROUTERD_CONFIG", text).data["name"]
                (binding,) = next(iter(container["HostConfig"]["PortBindings"].values()))
                routers[name] = {"host": "127.0.0.1", "port": int(binding["HostPort"])}
                names[name] = container["Name"].lstrip("/")
        if missing := lab.routers.keys() - routers.keys():
            raise UnreachableError(f"there is no container yet for {', '.join(sorted(missing))}")
        self._copy_token(f"{observer['Id']}:{lab.token_file}")
        self._folder.write_manifest(
            {
                "kind": self.kind,
                "name": self._folder.manifest()["name"],
                "project": project,
                "topology": lab.topology.describe(),
                "routers": {name: routers[name] for name in lab.routers},
                "containers": names,
                "web_port": lab.web_port,
            }
        )
        for count, name in enumerate(lab.routers, 1):
            self._await_answer(name, must_run=must_run)
            progress(f"{count} of {len(routers)} routers started")

    def stop(self, *, purge: bool) -> None:
        manifest = self._folder.manifest()
        if "project" in manifest:
            engine.require_engine()
            # Told at once, no router sees its neighbours go and moves its bookings for nothing.
            for name in manifest.get("routers", ()):
                with suppress(RouterdError), self._client(name, timeout=0.2) as client:
                    client.call("shutdown")
            _remove(manifest["project"], volumes=purge)
        if purge:
            shutil.rmtree(self._folder.path, ignore_errors=True)

    def kill_router(self, name: str) -> None:
        if self._state(name) in ("running", "paused"):
            engine.run("docker", "kill", self._container(name))

    def start_router(self, name: str) -> None:
        state = self._state(name)
        action = "unpause" if state == "paused" else "start"
        if state == "running" and not self._answers(name):
            action = "restart"  # The observer has killed the router, and left its container.
        engine.run("docker", action, self._container(name))
        self._await_answer(name, must_run=True)
        with self._client(name, timeout=START_SECONDS) as client:
            own = client.status()["links"]
            for link_id, state in self._folder.manifest().get("cuts", {}).items():
                if link_id in own:
                    client.call("cut_link", link=link_id, state=state)

    def note_cut(self, link_id: str, state: str) -> None:
        manifest = self._folder.manifest()
        self._folder.write_manifest(
            manifest | {"cuts": manifest.get("cuts", {}) | {link_id: state}}
        )

    def _container(self, name: str) -> str:
        return str(self._folder.manifest()["containers"][name])

    def _state(self, name: str) -> str:
        return engine.run(
            "docker", "inspect", "--format={{.State.Status}}", self._container(name)
        ).strip()

    def _client(self, name: str, timeout: float) -> BlockingClient:
        address = self._folder.manifest()["routers"][name]
        return BlockingClient(**address, token=self._folder.token(), timeout=timeout)

    def _copy_token(self, source: str) -> None:
        """`docker cp` works on a stopped container too, and keeps the file's mode of 0600."""
        deadline = time.monotonic() + START_SECONDS
        while not engine.succeeds("docker", "cp", source, str(self._folder.token_file)):
            if time.monotonic() > deadline:
                raise UnreachableError("the observer has made no token; see its log")
            time.sleep(0.2)

    def _answers(self, name: str) -> bool:
        with suppress(UnreachableError), self._client(name, timeout=2):
            return True
        return False

    def _await_answer(self, name: str, *, must_run: bool) -> None:
        deadline = time.monotonic() + START_SECONDS
        while time.monotonic() < deadline:
            if self._answers(name):
                return
            if self._state(name) in ("exited", "dead", "paused"):
                if not must_run:
                    return
                log = engine.run(
                    "docker", "logs", "--tail=1", self._container(name), with_errors=True
                )
                raise InputError(
                    f"router {name} did not start: {log.strip().removeprefix('routerd: ')}"
                )
            time.sleep(0.1)
        raise UnreachableError(
            f"router {name} does not answer; see `docker logs {self._container(name)}`"
        )


def observer_of(containers: list[Json]) -> tuple[Json, "ObservedLab"]:
    from routerd.lab.docker.inside import ObservedLab, variable

    for container in containers:
        if text := _environment(container).get("ROUTERD_LAB"):
            return container, variable("ROUTERD_LAB", text).validate(ObservedLab)
    raise UnreachableError(
        "the lab's observer container is gone; `docker compose up` makes it again"
    )


def _environment(container: Json) -> dict[str, str]:
    return {
        key: value
        for key, _, value in (entry.partition("=") for entry in container["Config"]["Env"])
    }


def _remove(project: str, *, volumes: bool) -> None:
    """Only what has routerd's label: a user may have added to the project."""
    mine = engine.in_project(project)
    if containers := engine.listed("container", mine, f"label={engine.ROLE_LABEL}"):
        engine.run("docker", "stop", "--time=5", *containers)
        engine.run("docker", "rm", *containers)
    if networks := engine.listed("network", mine, f"label={engine.ROLE_LABEL}"):
        engine.run("docker", "network", "rm", *networks)
    if volumes and (names := engine.listed("volume", mine, f"label={engine.ROLE_LABEL}")):
        engine.run("docker", "volume", "rm", *names)
