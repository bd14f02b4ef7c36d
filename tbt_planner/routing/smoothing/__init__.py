"""The convex program that is left once a route has made its choices."""
