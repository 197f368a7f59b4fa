# A job that runs unattended: `foresift serve production.yaml`.
# By hand: `foresift run production.yaml`, then `foresift forecast production`.
name: production
data: co2.csv
horizon: 12

schedules:
  select: "0 3 1 * *"     # rerun the choice on the first of each month
  forecast: "0 6 * * *"   # refit the champion and forecast every morning
  timezone: Pacific/Honolulu

output:
  path: issued/forecasts.csv   # or .parquet, or postgresql+psycopg://user@host/database
  keep: all                 # one forecast for each cutoff; `latest` keeps only the last

promotion:
  rule: significant
  min_origins: 6

monitoring:
  # The example data ends in 2001, so expect the alert `stale`.
  reselect_on: [error, coverage, no_champion]

retention: {forecasts: 90d, selections: 24}

# To hear of alerts and failures, put an Apprise URL in the environment variable FORESIFT_NOTIFY.
