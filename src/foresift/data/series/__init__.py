"""From dated values to regular series: calendar, duplicates and gaps."""
