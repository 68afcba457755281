"""`trquery check`: finding a repository's queries, fixing them and reporting on them."""
