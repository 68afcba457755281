"""Errors, split by what the caller can do next.

TrQueryError
├── InputError        change the query, argument, file or setting
└── GraphError        the graph failed; the input may be fine
    ├── GraphTimeout  ask for less, or allow more time
    ├── GraphRefusal  the engine answered, and refused this one query
    │   └── QueryTooLong
    ├── GraphCrash    the engine went down on this query, which is not sent again
    └── GarbledReply  something answered, but not with a result; tools report a short result
"""


class TrQueryError(Exception):
    """Any failure that TrQuery can explain in one line."""


class InputError(TrQueryError):
    """A query, argument, file or setting that cannot be used as given."""


class GraphError(TrQueryError):
    """The graph could not be reached, or sent no usable reply."""


class GraphTimeout(GraphError):
    """A query ran out of time, ours or the engine's."""


class GraphRefusal(GraphError):
    """The engine refused one query; others may still work."""


class QueryTooLong(GraphRefusal):
    """The endpoint does not take a text of this length, so parts of it may work."""


class GraphCrash(GraphError):
    """A query seems to have crashed the engine."""


class GarbledReply(GraphError):
    """A reply that claims success and holds no result, such as an HTML page."""
