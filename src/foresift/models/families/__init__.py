"""The settings of each model family. These modules import nothing numerical until built."""
