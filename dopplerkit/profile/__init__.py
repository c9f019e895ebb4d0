"""The instrument, described once: schema, loading and geometry."""
