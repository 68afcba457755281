"""How long a changed query is waited for. A wrong path or a cross product can make it endless."""

from dataclasses import replace

import anyio

from trquery_core.runtime.call import Call

_SECONDS, _SECONDS_IF_LIKELY = 5.0, 25.0
_SHARE, _SHARE_IF_LIKELY = 0.025, 0.125
"""The part of the time left that is given if that is longer, since a slow graph needs more."""


def for_trial(call: Call, *, is_likely: bool) -> Call:
    """The call for work on one changed query. Each request takes its usual share of this time."""
    seconds, share = (_SECONDS_IF_LIKELY, _SHARE_IF_LIKELY) if is_likely else (_SECONDS, _SHARE)
    until = anyio.current_time() + max(seconds, share * call.remaining)
    return replace(call, deadline=min(call.deadline, until))
