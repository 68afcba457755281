"""Reading stored values as numbers and dates, and rewriting a query to read them so."""
