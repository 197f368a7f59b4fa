"""One regression of a series on its level, seasons, calendar and drivers together."""
