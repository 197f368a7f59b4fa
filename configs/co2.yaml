# The default job: give a file and a horizon, and Foresift picks the pools and combines them.
name: co2
data: co2.csv
horizon: 12
