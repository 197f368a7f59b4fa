"""From a file, URL, query or frame to a table of cells."""
