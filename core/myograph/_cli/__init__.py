"""The ``myograph`` command."""
