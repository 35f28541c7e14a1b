"""Prints real Spark's answers to the expression cases in the JSON file named by the first argument."""

import json
import sys

from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException
from pyspark.sql import SparkSession
from pyspark.sql.types import ArrayType, MapType, StructType


def start():
    settings = {
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.host": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.sql.session.timeZone": "UTC",
        "spark.sql.shuffle.partitions": "1",
        "spark.sql.codegen.wholeStage": "false",
    }
    spark = SparkSession.builder.master("local[1]").config(map=settings).getOrCreate()
    spark.sparkContext.setLogLevel("OFF")
    return spark


def describe(data_type, nullable):
    """The type's name, with `!` after each part that cannot be null."""
    if isinstance(data_type, ArrayType):
        name = f"array<{describe(data_type.elementType, data_type.containsNull)}>"
    elif isinstance(data_type, MapType):
        value = describe(data_type.valueType, data_type.valueContainsNull)
        name = f"map<{describe(data_type.keyType, True)},{value}>"
    elif isinstance(data_type, StructType):
        fields = (f"{field.name}:{describe(field.dataType, field.nullable)}" for field in data_type)
        name = f"struct<{','.join(fields)}>"
    else:
        name = data_type.simpleString()
    return name if nullable else f"{name}!"


def evaluate(spark, expressions, source):
    names = [f"e{index}" for index in range(len(expressions))]
    items = ", ".join(f"{expression} AS {name}" for expression, name in zip(expressions, names))
    frame = spark.sql(f"SELECT id, {items} {source}")
    rows = sorted(frame.selectExpr("id", *(f"string({name})" for name in names)).collect())
    return {
        expression: [describe(field.dataType, field.nullable), *(row[index + 1] for row in rows)]
        for index, (expression, field) in enumerate(zip(expressions, frame.schema.fields[1:]))
    }


def answer(spark, expressions, source):
    """All in one query if none fails; otherwise by halves."""
    try:
        return evaluate(spark, expressions, source)
    except (PySparkException, Py4JJavaError):
        if len(expressions) == 1:
            return {expressions[0]: "fails"}
        half = len(expressions) // 2
        return answer(spark, expressions[:half], source) | answer(spark, expressions[half:], source)


def answer_group(spark, group):
    session = spark.newSession()
    if "setting" in group:
        session.sql(group["setting"])
    answers = answer(session, group["expressions"], group["from"])
    for expression in group["failing"]:
        answers |= answer(session, [expression], group["from"])
    return answers


if __name__ == "__main__":
    with open(sys.argv[1], encoding="utf-8") as cases:
        groups = json.load(cases)
    spark = start()
    print(json.dumps({group["name"]: answer_group(spark, group) for group in groups}))
