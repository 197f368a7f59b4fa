"""Example configs and their data; installed as foresift.examples."""
