"""The optional terms of the equations. base.py has their protocols, and factory.py lists them."""
