# Monthly sales of five stores and three products, with forecasts that add up to regions, products
# and the total, and the demand over the next quarter and year.
#
# hierarchy.csv is simulated. Each product has its own season, and all series share a slow drift.
# The store Quay opens in 2021, and Ridge is the only store of its region.
name: hierarchy
data: hierarchy.csv
target: units
horizon: 12
hierarchy: [[region, store], [product]]
totals: [3, 12]
