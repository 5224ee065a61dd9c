"""Moves chunks through a checked graph: stages call nodes, actors own stages, mailboxes join actors."""
