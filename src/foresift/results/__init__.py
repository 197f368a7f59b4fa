"""A result's contents, and the reading and summing up of its tables."""
