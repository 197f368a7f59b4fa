"""What each flow does, without Prefect. `--direct` runs these."""
