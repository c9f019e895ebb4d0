"""What steers a backend's cleaning. The method is in ``backends/reference/cleaning.py``."""
