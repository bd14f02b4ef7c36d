"""Routes for all robots: by priorities at first, then by large neighbourhood search."""
