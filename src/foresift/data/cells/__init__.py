"""What a cell means as a number or a date."""
