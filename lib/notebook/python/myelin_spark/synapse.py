"""Makes PySpark behave as in a Synapse pool: it finds the lake and the tables, and has Synapse's connectors."""

from __future__ import annotations

import contextlib
import functools
import importlib
import inspect
import itertools
from collections.abc import Callable
from typing import Any

from myelin_spark import frames
from myelin_spark.catalog import Catalog
from myelin_spark.exchange import Exchange
from myelin_spark.paths import Paths

# By class, the methods whose parameter of this name is a path.
_TAKE_PATHS = {
    "pyspark.sql.DataFrameReader": "load:path csv:path json:path parquet:paths orc:path text:paths",
    "pyspark.sql.DataFrameWriter": "save:path csv:path json:path parquet:path orc:path text:path",
    "pyspark.sql.streaming.DataStreamReader": "load:path csv:path json:path parquet:path orc:path text:path",
    "pyspark.sql.streaming.DataStreamWriter": "start:path",
    "pyspark.sql.Catalog": "createTable:path",
    "pyspark.SparkContext": "textFile:name wholeTextFiles:path binaryFiles:path pickleFile:name addFile:path "
    "addPyFile:path setCheckpointDir:dirName",
    "pyspark.RDD": "saveAsTextFile:path saveAsPickleFile:path",
    "pyspark.ml.util.JavaMLWriter": "save:path",
    "pyspark.ml.util.JavaMLReader": "load:path",
    "delta.tables.DeltaTable": "forPath:path isDeltaTable:identifier",
    "delta.tables.DeltaTableBuilder": "location:location",
}
# Those whose parameter is SQL, or the name of a table.
_TAKE_SQL = {
    "pyspark.sql.SparkSession": "sql:sqlQuery table:tableName",
    "pyspark.sql.DataFrame": "writeTo:table",
    "pyspark.sql.DataFrameReader": "table:tableName",
    "pyspark.sql.DataFrameWriter": "saveAsTable:name insertInto:tableName",
    "pyspark.sql.Catalog": "tableExists:tableName getTable:tableName listColumns:tableName cacheTable:tableName "
    "refreshTable:tableName createTable:tableName",
    "delta.tables.DeltaTable": "forName:tableOrViewName convertToDelta:identifier",
    "delta.tables.DeltaTableBuilder": "tableName:identifier",
}
_PATH_OPTIONS = ("path", "basepath", "checkpointlocation")


def adapt(paths: Paths, catalog: Catalog, connectors: Connectors) -> None:
    def prepared_sql(text: str) -> str:
        catalog.lend_named_in(text)
        return paths.in_sql(text)

    for table, change in ((_TAKE_PATHS, paths.for_spark), (_TAKE_SQL, prepared_sql)):
        for name, methods in table.items():
            # Delta's package is optional, and pyspark.ml needs NumPy.
            with contextlib.suppress(ImportError):
                for method, parameter in (pair.split(":") for pair in methods.split()):
                    _change_argument(_class(name), method, parameter, change)
    _before(_class("pyspark.sql.Catalog"), "listTables", catalog.lend_all)
    for name in ("DataFrameReader", "DataFrameWriter", "streaming.DataStreamReader", "streaming.DataStreamWriter"):
        _note_settings(_class(f"pyspark.sql.{name}"), paths)
    connectors.install(_class("pyspark.sql.DataFrameReader"), _class("pyspark.sql.DataFrameWriter"))


def save_tables_as_delta() -> None:
    """A managed table is Delta whatever format is asked for, as on Myelin's own engine."""
    writer = _class("pyspark.sql.DataFrameWriter")
    save = writer.saveAsTable

    def saveAsTable(sink: Any, name: str, format: str | None = None, *args: Any, **options: Any) -> None:
        settings = _settings(sink)
        is_managed = "path" not in settings["options"] and "path" not in options
        if is_managed and str(format or settings.get("format")).lower() != "delta":
            format, options["overwriteSchema"] = "delta", True
        save(sink, name, format, *args, **options)

    writer.saveAsTable = saveAsTable


def _class(name: str) -> Any:
    module, _, member = name.rpartition(".")
    return getattr(importlib.import_module(module), member)


def _change_argument(owner: Any, method: str, parameter: str, change: Callable[[Any], Any]) -> None:
    declared = inspect.getattr_static(owner, method)
    original = getattr(declared, "__func__", declared)
    signature = inspect.signature(original)

    @functools.wraps(original)
    def changed(*args: Any, **kwargs: Any) -> Any:
        bound = signature.bind(*args, **kwargs)
        if parameter in bound.arguments:
            bound.arguments[parameter] = change(bound.arguments[parameter])
        return original(*bound.args, **bound.kwargs)

    setattr(owner, method, classmethod(changed) if isinstance(declared, classmethod) else changed)


def _before(owner: Any, method: str, prepare: Callable[[], None]) -> None:
    def prepared(receiver: Any) -> Any:
        prepare()
        return receiver

    _change_argument(owner, method, "self", prepared)


def _settings(builder: Any) -> dict[str, Any]:
    """What a reader or a writer has been told. Java's own does not give it back."""
    settings: dict[str, Any] = vars(builder).setdefault("_myelin", {"options": {}})
    return settings


def _note_settings(owner: Any, paths: Paths) -> None:
    set_option = owner.option

    def option(self: Any, key: str, value: Any) -> Any:
        if value is not None:
            _settings(self)["options"][key.lower()] = str(value).lower() if isinstance(value, bool) else str(value)
        return set_option(self, key, paths.for_spark(value) if key.lower() in _PATH_OPTIONS else value)

    def options(self: Any, **given: Any) -> Any:
        for key, value in given.items():
            option(self, key, value)
        return self

    def noting(name: str, original: Callable[..., Any]) -> Callable[..., Any]:
        def note(self: Any, *args: Any, **kwargs: Any) -> Any:
            if values := [value for value in (*args, *kwargs.values()) if value is not None]:
                _settings(self)[name] = values[0]
            return original(self, *args, **kwargs)

        return note

    owner.option, owner.options = option, options
    for name in ("format", "mode", "schema"):
        if hasattr(owner, name):
            setattr(owner, name, noting(name, getattr(owner, name)))


class Connectors:
    """The data sources that Spark lacks, or that myelin.json binds. Myelin reads and writes them for the driver."""

    def __init__(self, spark: Any, exchange: Exchange, paths: Paths, formats: list[str]) -> None:
        self._spark = spark
        self._exchange = exchange
        self._paths = paths
        self._formats = formats
        self._numbers = itertools.count()

    def install(self, reader: Any, writer: Any) -> None:
        spark_load, spark_save = reader.load, writer.save

        def load(source: Any, path: Any = None, format: Any = None, schema: Any = None, **options: Any) -> Any:
            if not (request := self._request(source, path, format, options)):
                return spark_load(source, path, format, schema, **options)
            schema = schema or request.get("schema")
            return self._read(
                "read", **{**request, "schema": schema.jsonValue() if hasattr(schema, "jsonValue") else schema}
            )

        def save(
            sink: Any, path: Any = None, format: Any = None, mode: Any = None, partitionBy: Any = None, **options: Any
        ) -> None:
            if request := self._request(sink.mode(mode), path, format, options):
                self._write("write", sink, **request)
            else:
                spark_save(sink, path, format, mode, partitionBy, **options)

        def jdbc_options(url: str, table: str, properties: dict[str, str] | None) -> dict[str, str]:
            return {**(properties or {}), "url": url, "dbtable": table}

        reader.load, writer.save = load, save
        reader.jdbc = lambda source, url, table, properties=None, **_partitioning: load(
            source, format="jdbc", **jdbc_options(url, table, properties)
        )
        writer.jdbc = lambda sink, url, table, mode=None, properties=None: save(
            sink, format="jdbc", mode=mode, **jdbc_options(url, table, properties)
        )
        reader.synapsesql = lambda source, table_name="": self._read("readPool", table=table_name, **_settings(source))
        writer.synapsesql = lambda sink, table_name, table_type="internal": self._write(
            "writePool", sink, table=table_name, tableType=table_type, **_settings(sink)
        )

    def _request(
        self, builder: Any, path: str | None, format: str | None, options: dict[str, Any]
    ) -> dict[str, Any] | None:
        format = str(format or _settings(builder).get("format")).lower()
        if format not in self._formats:
            return None
        return {**_settings(builder.options(**options)), "format": format, "path": path and self._paths.unmounted(path)}

    def _read(self, method: str, **request: Any) -> Any:
        query = self._exchange.call(method, **request)
        frames.create_views(self._spark, query["tables"])
        rows = self._spark.sql(query["sql"])
        for table in query["tables"]:
            self._spark.catalog.dropTempView(table["view"])
        return rows.toDF(*query["names"])

    def _write(self, method: str, sink: Any, **request: Any) -> None:
        rows, folder = sink._df, f"rows-{next(self._numbers)}"
        numbered = rows.toDF(*(f"f{index}" for index in range(len(rows.columns))))
        numbered._jdf.write().parquet(f"{self._exchange.folder}/{folder}")
        self._exchange.call(method, **request, folder=folder, fields=rows.schema.jsonValue())
