"""Trying and composing fixes, and ranking the repairs that come of them."""
