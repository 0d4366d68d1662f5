"""One router's records in SQLite. A commit that has returned survives SIGKILL and power loss."""

import sqlite3
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from routerd.model.errors import StoreError
from routerd.model.records import KINDS, Record, RecordKey

STORE_VERSION = 1
APPLICATION_ID = int.from_bytes(b"rtrd")

_ADAPTERS: dict[str, TypeAdapter[Any]] = {kind: TypeAdapter(cls) for kind, cls in KINDS.items()}
_SCHEMA = """
    CREATE TABLE records (
        kind TEXT NOT NULL, key TEXT NOT NULL, body TEXT NOT NULL, PRIMARY KEY (kind, key)
    ) WITHOUT ROWID
"""


class Store:
    def __init__(self, path: Path, router: str) -> None:
        self.path = path
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._database = sqlite3.connect(path, isolation_level=None, timeout=0)
        except (OSError, sqlite3.Error) as error:
            raise self.error(f"cannot open it: {error}") from None
        try:
            self._prepare(router)
        except sqlite3.Error as error:
            self.close()
            in_use = error.sqlite_errorname == "SQLITE_BUSY"
            raise self.error("another router has it open" if in_use else str(error)) from None
        except StoreError:
            self.close()
            raise

    def load(self) -> list[Record]:
        try:
            rows = self._database.execute("SELECT kind, body FROM records WHERE kind != 'owner'")
            return [_ADAPTERS[kind].validate_json(body) for kind, body in rows]
        except (sqlite3.Error, KeyError, ValidationError) as error:
            raise self.error(f"it is damaged: {str(error).splitlines()[0]}") from None

    def commit(self, writes: Mapping[RecordKey, Record | None]) -> None:
        execute = self._database.execute
        try:
            execute("BEGIN")
            for (kind, key), record in writes.items():
                if record is None:
                    execute("DELETE FROM records WHERE kind = ? AND key = ?", (kind, key))
                else:
                    body = _ADAPTERS[kind].dump_json(record).decode()
                    execute("REPLACE INTO records VALUES (?, ?, ?)", (kind, key, body))
            execute("COMMIT")
        except sqlite3.Error as error:
            raise self.error(f"cannot write it: {error}") from None

    def close(self) -> None:
        self._database.close()

    def error(self, problem: str) -> StoreError:
        return StoreError(f"the store {self.path}: {problem}")

    def _prepare(self, router: str) -> None:
        execute = self._database.execute
        # The lock keeps a second router out, and spares SQLite its shared-memory file.
        execute("PRAGMA locking_mode = EXCLUSIVE")
        (application,), (version,) = (
            execute(f"PRAGMA {name}").fetchone() for name in ("application_id", "user_version")
        )
        is_new = not application and not execute("SELECT 1 FROM sqlite_master").fetchone()
        if not is_new and application != APPLICATION_ID:
            raise self.error("it is some other program's database")
        if not is_new and version != STORE_VERSION:
            raise self.error(f"it has version {version}, and this routerd reads {STORE_VERSION}")
        execute("PRAGMA journal_mode = WAL")
        execute("PRAGMA synchronous = FULL")
        execute("PRAGMA cache_size = -512")
        execute("BEGIN IMMEDIATE")
        if is_new:
            execute(_SCHEMA)
            execute("INSERT INTO records VALUES ('owner', ?, '{}')", (router,))
            execute(f"PRAGMA application_id = {APPLICATION_ID}")
            execute(f"PRAGMA user_version = {STORE_VERSION}")
        owners = [key for (key,) in execute("SELECT key FROM records WHERE kind = 'owner'")]
        execute("COMMIT")
        if owners != [router]:
            raise self.error(f"it belongs to router {', '.join(owners)}, not {router}")
