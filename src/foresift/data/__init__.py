"""Reading tables and turning them into panels."""
