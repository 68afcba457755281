"""What is doubtful about a query, whether or not it has rows."""
