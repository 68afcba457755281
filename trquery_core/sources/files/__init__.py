"""Reading RDF files as people save them."""
