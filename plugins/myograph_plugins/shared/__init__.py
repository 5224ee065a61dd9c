"""What several plugins need and none owns. It offers no hooks and imports no plugin."""
