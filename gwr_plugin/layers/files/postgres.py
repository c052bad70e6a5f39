"""Tables in PostgreSQL: which ones a layer reads, and replacing one in a single transaction."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

from qgis.core import QgsDataSourceUri, QgsException, QgsProviderConnectionException, QgsProviderRegistry

SERVERS_ANSWER = re.compile(r"(?:returned \d+ \[\w+|ERROR): +(.*)")  # its first word may be translated
LOCK_TIMEOUT = "10s"  # for a table that someone else's open transaction holds


class Server:
    """A PostgreSQL server. Its methods raise RuntimeError with the server's own message."""

    def __init__(self, uri: QgsDataSourceUri) -> None:
        self._address = uri.connectionInfo(False)

    def run(self, statement: str) -> list[list[Any]]:
        try:
            connection = QgsProviderRegistry.instance().providerMetadata("postgres").createConnection(self._address, {})
            return connection.executeSql(statement)
        except (QgsProviderConnectionException, QgsException) as error:
            # QGIS's words around these quote the statement or the address, which may have a password.
            answer = SERVERS_ANSWER.search(str(error))
            raise RuntimeError(answer[1] if answer else "the database cannot be reached") from None

    def address_of(self, uri: QgsDataSourceUri) -> tuple[object, ...]:
        """Return a key that is the same for any spelling of a table's address, whether or not the table exists."""
        schema = literal(uri.schema()) if uri.schema() else "current_schema()"
        database = "SELECT datname, oid::text, {} FROM pg_database WHERE datname = current_database()"
        return (*self.run(database.format(schema))[0], uri.table())

    def has_table(self, table: str) -> bool:
        return self.run(f"SELECT count(to_regclass({literal(table)}))")[0][0] > 0

    def tables_behind(self, table: str) -> set[str]:
        """Return keys for the tables that a table, view or query reads.

        They are the same by whatever address or name the server is reached.
        """
        ((plan,),) = self.run(f"EXPLAIN (VERBOSE, FORMAT JSON) SELECT * FROM {table} AS source")  # nosec B608
        key = "SELECT concat_ws('/', current_database(), {0}, to_regclass({0})::oid)"
        return {self.run(key.format(literal(name)))[0][0] for name in _scanned(json.loads(plan)[0]["Plan"])}

    def count(self, table: str) -> int:
        return int(self.run(f"SELECT count(*) FROM {table}")[0][0])  # nosec B608

    def replace(self, uri: QgsDataSourceUri, staged: QgsDataSourceUri) -> None:
        """Replace a table with the staged one. The statements are sent together, which makes them one transaction."""
        self.run(
            f"SET LOCAL lock_timeout = '{LOCK_TIMEOUT}'; DROP TABLE IF EXISTS {sql_name(uri)}; "
            f"ALTER TABLE {sql_name(staged)} RENAME TO {identifier(uri.table())}"
        )


def sql_name(uri: QgsDataSourceUri) -> str:
    """Return a table's quoted name with its schema, or a query in its brackets."""
    if uri.table().startswith("(") and uri.table().endswith(")"):
        return str(uri.table())
    return ".".join(identifier(part) for part in (uri.schema(), uri.table()) if part)


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def literal(text: str) -> str:
    return "E'" + text.replace("\\", "\\\\").replace("'", "''") + "'"


def _scanned(step: dict[str, Any]) -> Iterator[str]:
    if "Relation Name" in step:
        yield f"{identifier(step['Schema'])}.{identifier(step['Relation Name'])}"
    for inner in step.get("Plans", ()):
        yield from _scanned(inner)
