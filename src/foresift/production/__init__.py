"""Champions, promotion, monitoring and forecast sinks."""
