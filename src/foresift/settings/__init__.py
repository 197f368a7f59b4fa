"""The settings schema. Nothing here imports a numerical library, so errors come at once."""
