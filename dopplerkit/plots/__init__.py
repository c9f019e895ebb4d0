"""Pictures of datasets. Each function takes and returns Matplotlib axes."""
