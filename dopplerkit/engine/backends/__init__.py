"""Where the arithmetic runs. ``reference`` defines it; the others must agree with it."""
