"""The weight of each feature, which is the same for every graph.

`python -m benchmarks.neighbourhood_weights` fits them, and prints this table.
"""

from trquery_core.ranking.no_bundle.features import Named

INTERCEPT = -9.5
WEIGHTS = {
    "subjects": 0.9,
    "small predicate": 0.3,
    "object taken": -0.5,
    "no subject": 0.5,
    "facts": -0.7,
    "objects": 0.3,
    "has an object": -0.8,
    "room": 0.9,
    "usual objects": -0.7,
    "loop": -8.0,
    "type": 0.1,
    "confidence": 0.7,
    "rarity": 0.7,
    "lift": 0.7,
    "nearest peer": 2.5,
    "contrary": -2.0,
    "roles": 2.5,
    "attributes": 2.0,
    "link": 1.3,
    "link back": 1.7,
    "usual link": 1.5,
    "one way": -3.5,
    "paths": 0.5,
    "usual path": 0.7,
    "no path": -0.9,
    "choices": -0.8,
    "joins variables": 0.4,
    "joins two ends": -0.7,
}


def log_odds(features: Named) -> float:
    """The log-odds that a missing fact is true."""
    return INTERCEPT + sum(weight * features[name] for name, weight in WEIGHTS.items())
