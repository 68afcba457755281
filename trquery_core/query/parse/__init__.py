"""Reading SPARQL text, as people and models write it, into the query model."""
