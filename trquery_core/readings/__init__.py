"""Reading a question on the graph: the things that it names, and the small patterns round them."""
