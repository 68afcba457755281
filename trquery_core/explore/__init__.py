"""Finding terms by name, and describing them."""
