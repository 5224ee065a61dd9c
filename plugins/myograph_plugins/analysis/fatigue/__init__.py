"""Fatigue: how a muscle's spectrum and amplitude change over a hold or over repetitions."""
