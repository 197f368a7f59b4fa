"""The kernels that the least-squares models share."""
