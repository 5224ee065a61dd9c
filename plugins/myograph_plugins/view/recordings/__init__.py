"""The recording browser: ``myograph view FILE``."""
