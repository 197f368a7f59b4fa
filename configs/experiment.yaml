# Which criterion, and which kind of predictor, forecasts best on three data sets?
# Run it with `foresift experiment`: each point of the grid is a child run.
name: criteria
horizon: 4
evaluation: {origins: 40}
rank_by: mase
grid:
  # A list holds the values of one setting.
  criteria: [aic, bic]
  # A mapping names groups of settings.
  method:
    direct: {candidates: [{family: ar, order: 0..12, method: direct}]}
    plugin: {candidates: [{family: ar, order: 0..12, method: plugin}]}
  # Variants are ranked on each data set, and then by their mean rank.
  data:
    co2: {data: co2.csv}
    sunspots: {data: sunspots.csv, transform: []}
    macro: {data: macro.csv, target: [realgdp, cpi, unemp]}
