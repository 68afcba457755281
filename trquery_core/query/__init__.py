"""SPARQL text in, a frozen model in between, SPARQL text out."""
