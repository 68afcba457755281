"""Scoring near-answers: the paper's score, the learned ranker, and ranking without vectors."""
