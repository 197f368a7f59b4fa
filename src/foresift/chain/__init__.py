"""The stages from a panel to its result tables."""
