"""Escapement goals and long-run risk: reference points, yield curves and projections."""
