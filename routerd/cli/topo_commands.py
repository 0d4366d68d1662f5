"""Commands that work on a topology, with no lab."""

from routerd.cli import text
from routerd.cli.common import Json, JsonFlag, TopologyArgument, new_app, show
from routerd.model.units import plural

app = new_app("Work with topology files.")


@app.command("show")
def show_topology(topology: TopologyArgument, json: JsonFlag = False) -> None:
    """Read, validate and summarise a topology."""
    from routerd.formats.load import load_topology

    network = load_topology(topology)
    show(network.describe() | {"components": len(network.components())}, _summary)


def _summary(topology: Json) -> str:
    size = f"{plural(len(topology['nodes']), 'router')}, {plural(len(topology['links']), 'link')}"
    parts = topology["components"]
    shape = "connected" if parts == 1 else f"in {parts} parts that cannot reach each other"
    return f"{topology['name']}: {size}, {shape}\n\n{text.link_rows(topology['links'], 'cost')}"
