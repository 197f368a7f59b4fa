"""Model families and the estimators behind them."""
