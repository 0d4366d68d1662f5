"""Makes a lab that `docker compose up` started known to the commands on the host."""

from pathlib import Path

from routerd.lab.docker import engine
from routerd.lab.docker.containers import Containers, observer_of
from routerd.lab.folder import LabFolder
from routerd.model.errors import InputError, UnreachableError, suggestion


def attach(project: str | None, name: str | None, home: Path) -> str:
    """Returns the lab's name. Without a `project`, there must be only one that runs."""
    engine.require_engine()
    found = engine.inspected(
        "container", f"label={engine.ROLE_LABEL}", f"label={engine.PROJECT_LABEL}"
    )
    running = {c["Config"]["Labels"][engine.PROJECT_LABEL] for c in found if c["State"]["Running"]}
    if project is None and len(running) > 1:
        raise InputError(f"several Compose labs run; name one: {', '.join(sorted(running))}")
    if not running:
        raise UnreachableError("no Compose lab runs; start one with `docker compose up --detach`")
    project = project or min(running)
    if project not in running:
        raise UnreachableError(f"no Compose lab {project!r} runs{suggestion(project, running)}")
    _, lab = observer_of(
        [c for c in found if c["Config"]["Labels"][engine.PROJECT_LABEL] == project]
    )
    name = name or lab.topology.name
    folder = LabFolder.named(name, home)
    with folder.locked(name):
        earlier = folder.manifest()
        is_another = earlier and earlier.get("project") != project
        if is_another and (earlier["kind"] != Containers.kind or _has_volumes(earlier["project"])):
            raise InputError(
                f"there is already another lab {name!r}; give this one a name with --lab NAME, "
                "or delete the other with `routerd down --purge`"
            )
        folder.write_manifest({"kind": Containers.kind, "name": name, "project": project})
        Containers(folder).adopt(project, must_run=False, progress=lambda _: None)
    return name


def _has_volumes(project: str) -> bool:
    return bool(engine.listed("volume", engine.in_project(project)))
