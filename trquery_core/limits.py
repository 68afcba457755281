"""The stated limits on input. Past any of them, a call is refused by the limit's name."""

MAX_QUERY_BYTES = 256_000
MAX_EXPANDED_CHARACTERS = 8_000_000
"""Of all a query's IRIs together, once their prefixes and its BASE are written out."""
MAX_PATTERNS = 200
MAX_NESTING = 50
MAX_SYMBOLS = 5_000
"""In one run of rdflib's parser, which all calls share. Lists are read apart from it."""
MAX_MISSING = 3
MAX_TOP_K = 100
MAX_RESULT_ROWS = 1_000
MAX_OFFSET = 100_000_000
MAX_QUESTION = 4_000
MAX_TIMEOUT_S = 600.0
DEFAULT_TIMEOUT_S = 25.0
PAGE_TIMEOUT_S = 120.0
MAX_REPAIRED_PARTS = 750
"""Terms, patterns and operators of a query for which repairs are sought."""
