"""Ranking compressed rows against queries, and measuring how well that goes at each size."""
