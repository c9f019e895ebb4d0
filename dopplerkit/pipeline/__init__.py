"""Jobs on files and streams: read, run the engine, write."""
