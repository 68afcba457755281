"""The weight of each feature, which is the same for every graph.

`python -m benchmarks.neighbourhood_weights` fits them, and prints this table.
"""

from trquery_core.ranking.no_bundle.features import Named

INTERCEPT = -2.88
WEIGHTS = {
    "subjects": 0.28,
    "small predicate": 0.36,
    "object taken": -0.12,
    "no subject": 0.12,
    "facts": -0.75,
    "objects": 0.25,
    "has an object": -0.07,
    "room": 0.57,
    "usual objects": -0.53,
    "loop": -4.8,
    "type": 0.06,
    "confidence": 0.53,
    "rarity": 0.51,
    "lift": 0.78,
    "nearest peer": 1.27,
    "contrary": -0.7,
    "roles": 1.5,
    "attributes": 1.2,
    "link": 0.48,
    "link back": 1.02,
    "usual link": 0.86,
    "one way": -3.8,
    "paths": 0.4,
    "usual path": 0.37,
    "choices": -0.49,
    "joins variables": 0.23,
    "joins two ends": -0.61,
}


def log_odds(features: Named) -> float:
    """The log-odds that a missing fact is true."""
    return INTERCEPT + sum(weight * features[name] for name, weight in WEIGHTS.items())
