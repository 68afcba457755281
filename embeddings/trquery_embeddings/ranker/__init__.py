"""The learned ranker, on integer ids.

To rank: `mined_rules` → `features` and `query_features` → a classifier from `models`, put together
by `ranker`. To fit, in `fit`: `synthetic_queries` → `join` → `sampling` → `dataset` → `boost`.
"""
