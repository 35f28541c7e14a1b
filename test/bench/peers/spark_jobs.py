"""The sample pipelines as PySpark jobs. Each takes the data folder, a folder for its output and its parameters."""

import json
from pathlib import Path

from delta.tables import DeltaTable
from pyspark.sql import Window
from pyspark.sql import functions as F

PROFILES = "cosmos/CustomerProfile/OnlineUserProfile01.jsonl"


def user_profiles(spark, data, out, parameters):
    visitors = spark.read.json(
        f"{data}/lake/wwi-02/online-user-profiles-02/*.json",
        "visitorId int, topProductPurchases array<struct<productId: int, itemsPurchasedLast12Months: int>>",
        multiLine=True,
    ).select("visitorId", F.explode_outer("topProductPurchases").alias("p"))
    preferences = spark.read.json(f"{data}/{PROFILES}", "userId int, preferredProducts array<int>").select(
        "userId", F.explode_outer("preferredProducts").alias("preferred")
    )
    combined = (
        visitors.join(preferences, F.col("visitorId") == F.col("userId"), "outer")
        .selectExpr(
            "coalesce(userId, visitorId) AS UserId",
            "coalesce(p.productId, preferred) AS ProductId",
            "p.itemsPurchasedLast12Months AS ItemsPurchasedLast12Months",
            "p.productId IS NOT NULL AS IsTopProduct",
            "preferred IS NOT NULL AS IsPreferredProduct",
            "visitorId AS VisitorId",
            "preferred AS PreferredProductId",
        )
        .where("ProductId IS NOT NULL")
    )
    combined.write.format("delta").mode("overwrite").save(f"{out}/lake")
    # Reading the table back is quicker than caching the join. Parquet is what Spark stages for a SQL pool.
    purchases = spark.read.format("delta").load(f"{out}/lake")
    purchases.drop("VisitorId", "PreferredProductId").write.parquet(f"{out}/pool", "overwrite")

    purchases.show(10)
    is_candidate = F.col("IsTopProduct") & F.col("IsPreferredProduct")
    by_items = Window.partitionBy("UserId").orderBy(F.desc("ItemsPurchasedLast12Months"), "ProductId")
    favourites = (
        purchases.withColumn("place", F.row_number().over(by_items))
        .where((F.col("place") <= 5) & is_candidate)
        .select("ProductId", "ItemsPurchasedLast12Months")
        .cache()
    )
    print(favourites.count(), purchases.where(is_candidate).count())
    totals = favourites.groupBy("ProductId").agg(F.sum("ItemsPurchasedLast12Months").alias("Total"))
    top_five = totals.orderBy(F.desc("Total"), "ProductId").limit(5)
    top_five.show()
    top_five.write.parquet(f"{out}/top5", "overwrite")


def merge_sales(spark, data, out, parameters):
    def raw(name):
        return spark.read.json(f"{data}/lake/sales/RAW/{name}.json", multiLine=True)

    (
        raw("SalesOrderDetail")
        .join(raw("SalesOrderHeader"), "SalesOrderID")
        .join(raw("Product"), "ProductID")
        .withColumns({name: F.col(name).cast("date") for name in ("OrderDate", "ShipDate")})
        .withColumnRenamed("Name", "ProductName")
        .where(F.col("OrderDate").between(parameters["firstDay"], parameters["lastDay"]))
        .write.parquet(f"{out}/staged", "overwrite")
    )
    staged = spark.read.parquet(f"{out}/staged")
    staged.show(10)
    if not Path(out, "fact").exists():
        staged.write.format("delta").save(f"{out}/fact")
        return
    (
        DeltaTable.forPath(spark, f"{out}/fact")
        .alias("f")
        .merge(staged.alias("s"), "f.SalesOrderID = s.SalesOrderID AND f.SalesOrderDetailID = s.SalesOrderDetailID")
        .whenMatchedUpdateAll()
        .whenNotMatchedInsertAll()
        .execute()
    )


def profile_analytics(spark, data, out, parameters):
    documents = spark.read.json(f"{data}/{PROFILES}").withColumn("id", F.expr("uuid()"))
    documents.write.parquet(f"{out}/analytical", "overwrite")
    profiles = spark.read.parquet(f"{out}/analytical")
    profiles.write.json(f"{out}/container", "overwrite")

    print(profiles.count())
    preferred = profiles.select("userId", F.explode("preferredProducts").alias("productId"))
    reviews = profiles.select("userId", F.inline("productReviews")).select("userId", "productId", "reviewText")
    reviewed = preferred.join(reviews, ["userId", "productId"]).cache()
    reviewed.show(20)
    return str(reviewed.count())


def sales_to_cdm(spark, data, out, parameters):
    sales = spark.read.parquet(f"{data}/lake/{parameters['folder']}/{parameters['file']}")
    sales.printSchema()
    sales.write.parquet(f"{out}/sale", "overwrite")
    # These stand for the two documents that Synapse's CDM connector writes.
    attributes = [{"name": name, "dataFormat": kind} for name, kind in sales.dtypes]
    partitions = [{"location": name} for name in Path(out, "sale").glob("*.parquet")]
    documents = {
        "Sale.cdm.json": {"definitions": [{"entityName": "Sale", "hasAttributes": attributes}]},
        "default.manifest.cdm.json": {"entities": [{"entityName": "Sale", "dataPartitions": partitions}]},
    }
    for name, document in documents.items():
        Path(out, name).write_text(json.dumps(document, default=str))


JOBS = {
    "UserProfiles": user_profiles,
    "MergeSales": merge_sales,
    "ProfileAnalytics": profile_analytics,
    "SalesToCdm": sales_to_cdm,
}
