"""Reads and checks a graph, and sets up its nodes. Nothing here knows how they are run."""
