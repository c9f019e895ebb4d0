"""The noise floor's shape and its interference: as given, or surveyed in the data."""
