"""Conformance cases, computed with the standard library alone. `known_answers.py` writes them out."""
