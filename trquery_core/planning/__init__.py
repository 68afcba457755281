"""Pure steps from a query to the subqueries that find its near-answers."""
