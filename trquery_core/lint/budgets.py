"""How much time and how many requests the linter may spend."""

from dataclasses import replace

import anyio

from trquery_core.runtime.call import Call

SHARE = 0.7
"""Of the call's time. The rest is kept for near-answers and labels."""
LONGEST_S = 50.0
"""However long the deadline is: a wrong path or a cross product can make a trial endless."""
CHECKS_S, CHECKS_TIMES = 6.0, 5
"""A query with rows is checked for this long, or for this many times its own time if longer."""
GUESS_S = 4.0
"""The wait for any changed query but the likeliest."""
FIRST_MAP_S = 4.0
"""A query with rows waits for a file's map only this long after the graph's first such query."""
MAP_SHARE, INDEX_SHARE, GROUNDING_SHARE, TRIAL_SHARE = 0.3, 0.5, 0.4, 0.5
"""Of the time left."""

REQUESTS, REQUESTS_WITHOUT_A_MAP = 24, 70
"""Once a search has sent this many, it takes no further step."""
REQUESTS_FOR_A_FIRST_REPAIR = 12
"""Added while a mistaken query has no repair at all."""
ROUNDS = (6, 8, 8)
"""How many fixes are run at once, in each round of a step."""
STEPS = 4
"""How many fixes may be composed into one repair."""
BRANCHES = 2
"""How many changed queries that still fail are diagnosed in their turn, at each step."""

NAMESAKES = 10
DIAGNOSTICS = 24
FINDINGS = 12
REPAIRS = 4


def for_lint(call: Call, has_rows: bool) -> Call:
    """The call with the linter's deadline."""
    now = anyio.current_time()
    seconds = min(SHARE * call.remaining, LONGEST_S)
    if has_rows:
        seconds = min(seconds, max(CHECKS_S, CHECKS_TIMES * (now - call.record.started)))
    return replace(call, deadline=now + seconds)
