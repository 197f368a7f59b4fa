"""A level that may revert, as a mix of exponential smoothers for each step."""
