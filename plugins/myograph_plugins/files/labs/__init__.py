"""Formats of laboratory software, each read through its field's library."""
