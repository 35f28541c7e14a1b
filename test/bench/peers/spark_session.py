"""A local Spark session that answers requests, a line of JSON each. Its argument, if any, lists Delta's jars."""

import json
import os
import sys

from spark_jobs import JOBS

from delta import configure_spark_with_delta_pip
from pyspark.sql import SparkSession

CORES = str(os.cpu_count())
SETTINGS = {
    "spark.master": "local[*]",
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.driver.memory": "2g",
    "spark.driver.extraJavaOptions": "-XX:+UseParallelGC",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.sql.session.timeZone": "UTC",
    # The defaults, 200 and 50 tasks, are for a cluster.
    "spark.sql.shuffle.partitions": CORES,
    "spark.databricks.delta.snapshotPartitions": "1",
    "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension",
    "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
}


def start(jars):
    builder = SparkSession.builder.config(map=SETTINGS)
    # Only the first session asks Maven for the jars, so that no timed start includes that.
    return (builder.config("spark.jars", jars) if jars else configure_spark_with_delta_pip(builder)).getOrCreate()


def answer(spark, request):
    if "query" in request:
        return spark.sql(request["query"]).collect()
    exit_value = JOBS[request["pipeline"]](spark, request["data"], request["out"], request["parameters"])
    spark.catalog.clearCache()
    return exit_value


def main():
    # Standard output is for what the jobs show.
    with open(3, "w", buffering=1) as replies:
        spark = start(sys.argv[1] if len(sys.argv) > 1 else None)
        print(json.dumps(spark.conf.get("spark.jars")), file=replies)
        for line in sys.stdin:
            print(json.dumps(answer(spark, json.loads(line)), default=str), file=replies)
        spark.stop()


main()
