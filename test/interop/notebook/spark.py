"""Starts real Spark, with Delta, for the cases."""

import json
import os
import sys
import time

from delta import configure_spark_with_delta_pip
from pyspark.sql import SparkSession

ROOT, OFFERED = sys.argv[1], json.loads(sys.argv[2])
os.environ["TZ"] = "UTC"
time.tzset()
settings = {
    "spark.ui.enabled": "false",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.driver.host": "127.0.0.1",
    "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1",
    "spark.sql.session.timeZone": "UTC",
    "spark.sql.shuffle.partitions": "1",
    "spark.sql.codegen.wholeStage": "false",
    "spark.sql.warehouse.dir": f"{ROOT}/warehouse",
    "spark.databricks.delta.snapshotPartitions": "1",
    "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension",
    "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
}
configure_spark_with_delta_pip(SparkSession.builder.master("local[1]").config(map=settings)).getOrCreate()
