"""From a graph file, or calls in Python, to checked nodes that are ready to run."""
