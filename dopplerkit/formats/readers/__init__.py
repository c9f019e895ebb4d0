"""One module a format. Each holds a ``READER``, registered as a ``dopplerkit.readers`` entry."""
