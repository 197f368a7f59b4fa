"""Fukuchi's prediction risk, estimated by subsampling."""
