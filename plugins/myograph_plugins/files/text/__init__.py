"""Delimited text: its layouts, the dialects of devices and programs, and small tables with named columns."""
