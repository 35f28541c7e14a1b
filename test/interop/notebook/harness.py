"""Runs cases and describes their results. The same text runs on Myelin and on PySpark, ahead of a file of cases."""

import contextlib
import datetime
import inspect
import io
import json
from decimal import Decimal

from pyspark.sql import DataFrame, Row, SparkSession, Window
from pyspark.sql import functions as F
from pyspark.sql import types as T

spark = SparkSession.builder.getOrCreate()
results = {}
# For the cases, which are text.
NAMES = (datetime, Decimal, Row, Window, T)


def plain(value):
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, dict):
        return sorted([repr(key), plain(item)] for key, item in value.items())
    if isinstance(value, list) or (isinstance(value, tuple) and not isinstance(value, Row)):
        return [plain(item) for item in value]
    if isinstance(value, Row):
        return {"fields": list(value.__fields__), "values": [plain(item) for item in value]}
    return repr(value)


def described(value, ordered=True):
    if not isinstance(value, DataFrame):
        return plain(value)
    rows = [[plain(item) for item in row] for row in value.collect()]
    return {"columns": value.dtypes, "rows": rows if ordered else sorted(rows, key=json.dumps)}


def attempt(work):
    try:
        return work()
    except BaseException as error:
        return {"raises": type(error).__name__, "because": str(error)[:300]}


def lines(text):
    return [line.strip() for line in text.splitlines() if line.strip()]


def cases(text):
    """Each line is an expression. Rows are compared in order only if the line sorts them, so leave no ties."""
    for code in lines(text):
        ordered = ".orderBy(" in code or ".sort(" in code
        results[code] = attempt(lambda code=code, ordered=ordered: described(eval(code, globals()), ordered))


def column_cases(frame_of, text):
    """Each line is a Column. They share one query, since Spark takes a while for each."""
    codes = lines(text)

    def run(group):
        whole = described(frame_of([eval(code, globals()) for code in group]))
        return {
            code: {"columns": [whole["columns"][index]], "rows": [row[index] for row in whole["rows"]]}
            for index, code in enumerate(group)
        }

    together = attempt(lambda: run(codes))
    if "raises" not in together:
        results.update(together)
        return
    for code in codes:
        alone = attempt(lambda code=code: run([code]))
        results[code] = alone.get(code, alone)


def printed(work):
    with contextlib.redirect_stdout(io.StringIO()) as text:
        work()
    return text.getvalue().split("\n")


def signature(name):
    parameters = inspect.signature(getattr(F, name)).parameters.values()
    return [[each.name, each.kind is each.VAR_POSITIONAL, repr(each.default)] for each in parameters]
