# Does the best autoregression change with the horizon, and do the criteria agree on it?
name: sunspots
data: sunspots.csv
horizon: 5
pools:
  - name: direct
    transform: []
    candidates:
      - {family: ar, order: 0..12, method: direct}
    criteria: [aic, bic, mric, fic]
  # Only a criterion that scores forecasts can rank a direct against a plug-in predictor.
  - name: either
    transform: []
    candidates:
      - {family: ar, order: 1..12, method: [direct, plugin]}
    criteria: [ape]
evaluation: {origins: 100}
decision: best
nonnegative: true
