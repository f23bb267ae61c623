"""Checks that work for any routine from its spec alone. ../README.md explains them."""
