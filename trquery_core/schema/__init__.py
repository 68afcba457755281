"""The classes, predicates and facts that a graph really uses."""
