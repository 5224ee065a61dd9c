"""What every HTML report is built from: a self-contained page, and figures in one style."""
