"""Muscle synergies: a few fixed groups of muscles whose activations add up to the envelopes."""
