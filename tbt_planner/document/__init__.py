"""YAML as values that know their place, and the shapes that both check those values and describe them."""
