# A small panel: each listed column becomes a series, and each gets its own choice.
name: macro
data: macro.csv
target: [realgdp, realcons, realinv, cpi, unemp]
horizon: 4
transform: auto
candidates:
  - {family: ar, order: 0..8, method: direct}
criteria: [aicc, bic, fic]
evaluation: {origins: 40}
decision: best
