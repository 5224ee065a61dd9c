"""What a plugin needs beyond the core. It offers no hooks and imports no plugin; docs/toolkit.md shows its use."""
