"""The file that `routerd run` reads."""

from pathlib import Path

from routerd.formats.documents import Document
from routerd.model.config import DaemonConfig


def load_config(path: Path) -> DaemonConfig:
    """The paths in a config count from the folder that it is in."""
    config = Document(path).validate(DaemonConfig)
    paths = {"token_file": path.parent / config.token_file, "store": path.parent / config.store}
    return config.model_copy(update=paths)


def config_text(config: DaemonConfig) -> str:
    return config.model_dump_json(by_alias=True, exclude_none=True, indent=2) + "\n"
