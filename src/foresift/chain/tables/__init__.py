"""The result tables, built from what the stages return."""
