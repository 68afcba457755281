"""The weights and thresholds for a graph on which none were fitted.

`python -m benchmarks.probability_weights` fits them, and prints these tables.
`python -m benchmarks.probability_trees` then writes the trees, and prints their shift.
"""

from pathlib import Path

GAP = {
    "always": -8.40,
    "best": 0.89,
    "nearly_all": 1.49,
    "mean": 0.32,
    "veto": -0.47,
    "holders": -0.12,
    "traits": -0.04,
    "usual_values": -1.30,
    "type": 1.51,
    "few_and_mixed": 0.60,
}
FACT = {
    "always": -2.54,
    "gap": 0.73,
    "has_a_value": -1.85,
    "room": 0.88,
    "taken": -2.00,
    "values": 0.43,
    "usual_values": -0.92,
    "object_gap": 0.54,
    "object_in_use": -2.74,
    "object_room": 1.02,
    "object_taken": -2.00,
    "holders": -0.76,
    "traits": -0.64,
    "all_traits": 0.09,
    "traits_that_agree": 0.14,
    "best_among_filled": 0.13,
    "veto": -0.11,
    "link": 0.41,
    "best_path": 0.03,
    "all_paths": 0.07,
    "best_rule": 1.04,
    "nearly_all": 1.42,
    "loop": -8.00,
    "type": -1.62,
    "type_by_trait": 0.26,
}
LEAST_FACT = -6.2
BY_SIZE = 1.59
TREES = Path(__file__).with_name("fixed_trees.txt")
TREES_SHIFT = -0.08

# These are set by judgement.
LEAST_GAP, LEAST_TYPE = -3.0, -1.8
SLOPE, INTERCEPT = 0.5, 1.0
