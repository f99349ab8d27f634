"""The default method: a scheme for each regime, and the choice between them."""
