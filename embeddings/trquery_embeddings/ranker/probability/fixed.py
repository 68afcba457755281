"""The weights and thresholds for a graph on which none were fitted.

`python -m benchmarks.probability_weights` fits them, and prints these tables.
"""

GAP = {
    "always": -8.40,
    "best": 0.89,
    "nearly_all": 1.49,
    "mean": 0.32,
    "veto": -0.47,
    "holders": -0.12,
    "few_and_mixed": 0.60,
    "traits": -0.04,
    "usual_values": -1.30,
    "type": 1.51,
}
FACT = {
    "always": -2.43,
    "gap": 0.72,
    "has_a_value": -1.62,
    "room": 1.19,
    "values": 0.42,
    "usual_values": -0.98,
    "object_gap": 0.53,
    "object_in_use": -2.75,
    "object_room": 1.06,
    "holders": -0.70,
    "traits": -0.64,
    "all_traits": 0.03,
    "traits_that_agree": 0.18,
    "best_among_filled": 0.13,
    "veto": -0.12,
    "link": 0.42,
    "best_path": 0.02,
    "all_paths": 0.07,
    "best_rule": 1.05,
    "nearly_all": 1.40,
    "loop": -7.45,
    "type": -1.56,
    "type_by_trait": 0.24,
}
LEAST_FACT = -6.2
BY_SIZE = 1.52

# These are set by judgement. The line is close to those that are fitted on large graphs.
LEAST_GAP, LEAST_LIKELY = -3.0, -1.8
SLOPE, INTERCEPT = 0.5, 1.0
