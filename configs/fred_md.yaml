# Do 127 other series, with four lags each, forecast US industrial production better than its past?
#
# The data is not included. Save a monthly vintage of FRED-MD (McCracken and Ng, Federal Reserve
# Bank of St. Louis) beside this file as fred_md.csv. The names below are those of the vintage that
# ends in September 2019; remove any that yours lacks.
name: fred_md
data: fred_md.csv
target: INDPRO
horizon: 12
# The transforms that the file's second row gives as codes. Code 5, a growth rate, is the default.
regressors: {
  all: {transform: [log, diff]},
  # Code 1
  CES0600000007: &level {transform: []},
  AWHMAN: *level, COMPAPFFx: *level, TB3SMFFM: *level, TB6SMFFM: *level, T1YFFM: *level,
  T5YFFM: *level, T10YFFM: *level, AAAFFM: *level, BAAFFM: *level, VXOCLSx: *level,
  # Code 2
  CUMFNS: &change {transform: [diff]},
  HWI: *change, HWIURATIO: *change, UNRATE: *change, UEMPMEAN: *change, AWOTMAN: *change,
  ISRATIOx: *change, CONSPI: *change, S&P div yield: *change, FEDFUNDS: *change, CP3Mx: *change,
  TB3MS: *change, TB6MS: *change, GS1: *change, GS5: *change, GS10: *change, AAA: *change,
  BAA: *change, UMCSENTx: *change,
  # Code 4
  HOUST: &log {transform: [log]},
  HOUSTNE: *log, HOUSTMW: *log, HOUSTS: *log, HOUSTW: *log, PERMIT: *log, PERMITNE: *log,
  PERMITMW: *log, PERMITS: *log, PERMITW: *log,
  # Code 6
  M1SL: &acceleration {transform: [log, diff, diff]},
  M2SL: *acceleration, AMBSL: *acceleration, TOTRESNS: *acceleration, BUSLOANS: *acceleration,
  REALLN: *acceleration, NONREVSL: *acceleration, WPSFD49207: *acceleration,
  WPSFD49502: *acceleration, WPSID61: *acceleration, WPSID62: *acceleration,
  OILPRICEx: *acceleration, PPICMM: *acceleration, CPIAUCSL: *acceleration,
  CPIAPPSL: *acceleration, CPITRNSL: *acceleration, CPIMEDSL: *acceleration,
  CUSR0000SAC: *acceleration, CUSR0000SAD: *acceleration, CUSR0000SAS: *acceleration,
  CPIULFSL: *acceleration, CUSR0000SA0L2: *acceleration, CUSR0000SA0L5: *acceleration,
  PCEPI: *acceleration, DDURRG3M086SBEA: *acceleration, DNDGRG3M086SBEA: *acceleration,
  DSERRG3M086SBEA: *acceleration, CES0600000008: *acceleration, CES2000000008: *acceleration,
  CES3000000008: *acceleration, MZMSL: *acceleration, DTCOLNVHFNM: *acceleration,
  DTCTHFNM: *acceleration, INVEST: *acceleration,
  # Code 7
  NONBORRES: {transform: [growth, diff]},
}
pools:
  - name: screened
    transform: [log, diff]
    candidates: {family: oga, order: 4, regressors: all, lags: 0..3}
  - name: ar
    transform: [log, diff]
    candidates: {family: ar, order: 0..12, method: direct}
    criteria: bic
# Errors in the growth rate of each single month, at the last twenty years of origins.
evaluation: {origins: 240, scale: transformed}
decision: best
