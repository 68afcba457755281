"""Where queries run: a SPARQL endpoint, or RDF files in an embedded store."""
