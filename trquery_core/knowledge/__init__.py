"""What a graph's owner knows: notes, example queries, and the ontology's words on its terms."""
