"""The kinds of mistake, one in each file. `lint.registry` lists them."""
