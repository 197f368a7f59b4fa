# Which model should forecast the risk of a daily return over the next week?
#
# volatility.csv is simulated, not market data: 1,500 returns in percent from an APARCH(1,1) with
# omega 0.03, alpha 0.09, gamma 0.4, beta 0.87 and power 2, Gaussian noise, NumPy seed 1.
# For a file of prices, write transform: [log, diff].
name: volatility
data: volatility.csv
horizon: 5
pools:
  - name: moving
    transform: []
    candidates:
      - {family: arma, p: 0..2, q: 0..2}
      - {family: garch, p: 1..2, q: 0..2}
      - {family: aparch, p: 1, q: 1, power: 2}
      - {family: arma_garch, p: 1, q: 0..1}
    criteria: [bic, sqrt_n]
  # A constant variance, to show what following the volatility is worth.
  - name: constant
    transform: []
    candidates:
      - {family: arma, p: 0, q: 0}
# Squared error cannot tell variance models apart; QLIKE can.
evaluation: {origins: 250, loss: qlike}
decision: best
levels: [95, 99]
