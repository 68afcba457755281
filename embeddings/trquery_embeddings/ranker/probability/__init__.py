"""The probability of one fact, which depends on the graph and never on a query.

`counts` → `signs` → `model`. `proposals` finds the facts that are worth judging, and `missing`
lists the likeliest of them.
"""
