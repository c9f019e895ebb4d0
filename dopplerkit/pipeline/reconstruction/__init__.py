"""What ``wind`` and ``turbulence`` share."""
