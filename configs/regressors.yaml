# Do other macroeconomic series help to forecast US real GDP over the next year?
#
# macro.csv holds public-domain quarterly series, 1959 to 2009, from the Federal Reserve Bank of
# St. Louis (FRED) and the US Bureau of Labor Statistics, as shipped with statsmodels.
name: regressors
data: macro.csv
target: realgdp
horizon: 4
regressors:
  all: {transform: [log, diff]}
  tbilrate: {transform: [diff]}
  unemp: {transform: [diff]}
pools:
  # Models written out by hand, ranked by a criterion that allows for all of them being wrong.
  - name: named
    transform: [log, diff]
    candidates:
      - {family: ar, order: 0..2}
      - {family: arx, order: 0..1, regressors: {realcons: [0], tbilrate: [1], unemp: [0]}, subsets: true}
    criteria: mric
  # Every column with four lags, screened anew at each origin and horizon.
  - name: screened
    transform: [log, diff]
    candidates: {family: oga, order: 2, regressors: all, lags: 0..3}
  - name: ar
    transform: [log, diff]
    candidates: {family: ar, order: 0..4}
    criteria: bic
evaluation: {origins: 80}
